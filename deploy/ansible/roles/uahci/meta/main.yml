---
galaxy_info:
  role_name: uahci
  namespace: uahci
  author: uahci
  description: Installs uahci and its service
  license: MIT OR Apache-2.0
  min_ansible_version: "2.19"
