---
- name: Check the name
  ansible.builtin.import_tasks: check.yml

- name: Begin the run on the control node
  delegate_to: localhost
  become: false
  run_once: true  # noqa: run-once[task]
  block:
    - name: Make its folder
      ansible.builtin.file:
        path: "{{ uahci_folder }}"
        state: directory
        mode: "0755"

    - name: Give it what tells it from any earlier run of this name
      ansible.builtin.copy:
        content: "{{ lookup('ansible.builtin.password', '/dev/null', chars=['ascii_letters']) }}\n"
        dest: "{{ uahci_folder }}/id"
        mode: "0644"
        force: false

- name: Begin it on each host
  block:
    - name: Reach the host
      ansible.builtin.ping:
      register: uahci_reached
      # The next task has the reason, and leads to the rescue.
      failed_when: false

    - name: Leave out a host that does not answer
      when: uahci_reached.ping is undefined
      ansible.builtin.fail:
        msg: "{{ uahci_reached.msg }}"

    - name: Install
      ansible.builtin.import_tasks: main.yml

    - name: Read the plan
      when: uahci_plan not in ['quick', 'burn-in']
      delegate_to: localhost
      become: false
      ansible.builtin.slurp:
        src: "{{ uahci_plan | realpath }}"
      register: uahci_plan_file

    - name: Start the plan, unless the host has begun it
      ansible.builtin.command:
        argv: ["{{ uahci_runner }}", start, "{{ uahci_run }}"]
        stdin: "{{ uahci_job | to_json }}"
      vars:
        uahci_job:
          id: "{{ uahci_id }}"
          fetched: "{{ (uahci_copies ~ '/latest') is exists }}"
          plan: "{{ uahci_plan | basename }}"
          plan_base64: "{{ uahci_plan_file.content | default(none) }}"
          targets: "{{ uahci_targets }}"
          destroy: "{{ uahci_destroy }}"
          expect: "{{ uahci_expect }}"
          bays: "{{ uahci_bays }}"
          lot: "{{ uahci_lot }}"
          operator: "{{ uahci_operator }}"
      register: uahci_started
      changed_when: uahci_started.stdout | default('') == 'started'

    - name: Leave out a host that was lost meanwhile
      when: uahci_started is unreachable
      ansible.builtin.fail:
        msg: "{{ uahci_started.msg }}"
  rescue:
    - name: Keep the reason for the report
      ansible.builtin.set_fact:
        uahci_trouble: "{{ ansible_failed_result.stderr | default(ansible_failed_result.msg, true) }}"
