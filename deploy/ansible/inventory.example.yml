---
uahci:
  vars:
    uahci_serve_options: [--http, "0.0.0.0:9633"]
    uahci_expect: 12
  hosts:
    # YAML reads a PCI address without quotes as a number.
    rack-1:
      uahci_controllers: ["0000:03:00.0", "0000:04:00.0"]
    rack-2:
      uahci_controllers: ["0000:41:00.0"]
      uahci_expect: ["ZC1A2B3C", "ZC1A2B4D"]
      uahci_bays: {"0000:41:00.0/0": A1, "0000:41:00.0/1": A2}
