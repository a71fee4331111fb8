---
- name: Check the name of the run
  run_once: true  # noqa: run-once[task]
  ansible.builtin.assert:
    quiet: true
    that: uahci_run | default('') | string is match('[A-Za-z0-9][A-Za-z0-9._-]{0,63}\Z')
    fail_msg: Name the run with up to 64 letters, digits, dots, _ and -, as in `-e uahci_run=week-51`.
