# Merge these into your own configuration. docs/hosts.md says what each rule means.
rule_files:
  - rules.yml

scrape_configs:
  # Each host's `uahci serve --http 0.0.0.0:9633`. A scrape sends no drive anything.
  - job_name: uahci
    scrape_interval: 30s
    static_configs:
      - targets: ["rack-1:9633", "rack-2:9633"]

  # The control node, whose node_exporter has a report's metrics.prom in its textfile folder.
  - job_name: uahci-results
    static_configs:
      - targets: ["control:9100"]
    metric_relabel_configs:
      - source_labels: [__name__]
        regex: uahci_qualify_.*
        action: keep
