---
uahci_runner: /usr/local/libexec/uahci-run
# On the control node.
uahci_folder: "{{ uahci_results | realpath }}/{{ uahci_run }}"
uahci_copies: "{{ uahci_folder }}/hosts/{{ inventory_hostname | urlencode | replace('/', '%2F') }}"
uahci_id: "{{ lookup('ansible.builtin.file', uahci_folder ~ '/id') }}"
