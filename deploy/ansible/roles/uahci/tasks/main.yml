---
- name: Check what is to be served
  ansible.builtin.assert:
    quiet: true
    that:
      - uahci_controllers is not string and uahci_simulators is not string and uahci_serve_options is not string
      - (uahci_controllers + uahci_simulators) | length > 0
      - (uahci_controllers + uahci_simulators) | reject('string') | length == 0
      - uahci_simulators | reject('match', 'sim([:,]|$)') | length == 0
    fail_msg: >-
      uahci_controllers must be a list of PCI addresses, each in quotes, or uahci_simulators a list
      of targets such as sim:hdd. uahci_serve_options is a list too.

- name: Make the folders
  ansible.builtin.file:
    path: "{{ item }}"
    state: directory
    mode: "0755"
  loop: [/usr/local/libexec, /etc/systemd/system/uahci.service.d]

- name: Install the programs and the units
  ansible.builtin.copy:
    src: "{{ item.src }}"
    dest: "{{ item.dest }}"
    owner: root
    mode: "{{ item.mode }}"
  loop:
    - {src: "{{ uahci_binary | realpath }}", dest: /usr/local/bin/uahci, mode: "0755"}
    - {src: uahci_run.py, dest: "{{ uahci_runner }}", mode: "0755"}
    - {src: uahci.service, dest: /etc/systemd/system/uahci.service, mode: "0644"}
    - {src: uahci-run@.service, dest: /etc/systemd/system/uahci-run@.service, mode: "0644"}
  loop_control:
    label: "{{ item.dest }}"

- name: Say what to serve
  ansible.builtin.template:
    src: "{{ item.src }}"
    dest: "{{ item.dest }}"
    owner: root
    mode: "0644"
  loop:
    - {src: default.j2, dest: /etc/default/uahci}
    - {src: bind.conf.j2, dest: /etc/systemd/system/uahci.service.d/bind.conf}
  loop_control:
    label: "{{ item.dest }}"

- name: Enable the service
  ansible.builtin.systemd_service:
    name: uahci
    enabled: true
    daemon_reload: true

# A handler would forget a restart that has to wait for a run to end.
- name: Start it, or restart it if it is out of date and no drive is at work
  ansible.builtin.command:
    argv: ["{{ uahci_runner }}", renew]
  register: uahci_renewed
  changed_when: uahci_renewed.stdout | default('') == 'started'

- name: Say that the restart has to wait
  when: uahci_renewed.stdout | default('') == 'busy'
  ansible.builtin.debug:
    msg: The server is in use, and keeps its old program and options. Run this again once it is idle.
