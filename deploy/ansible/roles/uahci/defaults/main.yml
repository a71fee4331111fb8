---
# docs/hosts.md describes these.
uahci_binary: "{{ role_path }}/../../../../target/release/uahci"
uahci_controllers: []
uahci_simulators: []
uahci_serve_options: []

uahci_plan: quick
uahci_targets: "{{ uahci_controllers + range(uahci_simulators | length) | map('string') | map('regex_replace', '^', 'sim') | list }}"
uahci_destroy: []
uahci_expect: []
uahci_bays: {}
uahci_lot: ""
uahci_operator: "{{ lookup('ansible.builtin.env', 'USER') }}"

uahci_results: results
uahci_local_binary: "{{ uahci_binary }}"
uahci_wait: 0
uahci_timeout: 1200
