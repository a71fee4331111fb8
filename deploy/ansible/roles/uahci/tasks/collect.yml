---
- name: Check the name
  ansible.builtin.import_tasks: check.yml

- name: Check that the run was begun from here
  run_once: true  # noqa: run-once[task]
  ansible.builtin.assert:
    quiet: true
    that: (uahci_folder ~ '/id') is exists
    fail_msg: "{{ uahci_folder }} holds no run. Check uahci_run and uahci_results."

- name: Fetch from each host
  block:
    - name: Wait for the end of the run
      when: uahci_wait | int > 0
      ansible.builtin.command:
        argv: [systemctl, is-active, "uahci-run@{{ uahci_run }}.service"]
      register: uahci_active
      until: uahci_active.stdout | default('') is not search('^(de)?activ')
      retries: "{{ uahci_wait | int // 5 + 1 }}"
      delay: 5
      timeout: "{{ uahci_wait | int * 2 + uahci_timeout | int }}"
      # A run that takes longer is reported as far as it has come.
      ignore_errors: true
      changed_when: false
      failed_when: false

    - name: Ask for the run, and pack it
      ansible.builtin.shell:
        # A host that the role has never reached has no such program.
        cmd: >-
          if [ -e {{ uahci_runner }} ]; then {{ uahci_runner }} pack {{ uahci_run }} {{ uahci_id | quote }};
          else echo '{"answer": "no-run"}'; fi
      register: uahci_packed
      changed_when: false

    - name: Keep the answer
      ansible.builtin.set_fact:
        uahci_answer: >-
          {{ {'answer': 'none', 'remark': uahci_packed.msg} if uahci_packed is unreachable
             else uahci_packed.stdout | from_json }}

    - name: Fetch the run
      when: uahci_answer.answer == 'run'
      ansible.builtin.fetch:
        src: /var/lib/uahci/{{ uahci_run }}/copy.tar.gz
        dest: "{{ uahci_copies }}/"
        flat: true
      register: uahci_fetched
      changed_when: false

    - name: Unpack it
      when: uahci_fetched is not skipped and uahci_fetched is not unreachable
      delegate_to: localhost
      become: false
      ansible.builtin.command:  # noqa: command-instead-of-module
        argv: [tar, --extract, --no-same-owner, --file, "{{ uahci_copies }}/copy.tar.gz", --directory, "{{ uahci_copies }}"]
        expand_argument_vars: false
      changed_when: false
  rescue:
    - name: Keep the reason for the report
      ansible.builtin.set_fact:
        uahci_answer: >-
          {{ uahci_answer | default({'answer': 'none'})
             | combine({'remark': ansible_failed_result.stderr | default(ansible_failed_result.msg, true)}) }}

- name: Make the report on the control node
  delegate_to: localhost
  become: false
  run_once: true  # noqa: run-once[task]
  block:
    - name: List every host of the inventory
      ansible.builtin.template:
        src: hosts.json.j2
        dest: "{{ uahci_folder }}/hosts.json"
        mode: "0644"
      changed_when: false

    - name: Merge the results
      ansible.builtin.shell:
        cmd: |
          cd {{ uahci_folder | quote }} || exit 2
          set -- {{ uahci_local_binary | realpath | quote }} results --hosts hosts.json --out report
          "$@" --json >verdicts.jsonl
          "$@" >verdicts.txt
          status=$?
          sed -n '1p; /^MISSING/p' verdicts.txt
          exit $status
      register: uahci_report
      changed_when: false
      # 1 is for drives and hosts that have not passed, and for a report that could not be written.
      failed_when: uahci_report.rc > 1 or not uahci_report.stdout

    - name: Show the outcome
      ansible.builtin.debug:
        msg: "{{ uahci_report.stdout_lines + ['The report is ' ~ uahci_folder ~ '/report/report.html'] }}"
