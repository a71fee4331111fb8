---
# Starts a plan on every host, and makes one report. docs/hosts.md has the variables.
- name: Qualify the drives of every host
  hosts: uahci
  become: true
  gather_facts: false
  # Ansible ends a playbook once all its hosts have dropped out. None does, so there is a report.
  ignore_unreachable: true
  timeout: "{{ uahci_timeout }}"
  tasks:
    - name: Start
      tags: start
      ansible.builtin.import_role:
        name: uahci
        tasks_from: start

    - name: Collect
      tags: collect
      ansible.builtin.import_role:
        name: uahci
        tasks_from: collect

    - name: Fail a host that did not start
      tags: start
      when: uahci_trouble is defined
      ansible.builtin.fail:
        msg: "{{ uahci_trouble }}"

    - name: Fail unless every drive of every host has passed
      tags: collect
      when: uahci_report.rc != 0
      ansible.builtin.fail:
        msg: "{{ uahci_report.stdout_lines | first }}"
