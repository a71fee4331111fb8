# promtool test rules rules.test.yml
rule_files: [rules.yml]

tests:
  - name: a reboot is no alarm, and a lost host is
    interval: 1m
    input_series:
      - series: 'up{job="uahci", instance="a"}'
        values: 1 0 0 0 1 0+0x9
      - series: 'up{job="node", instance="b"}'
        values: 0+0x14
    alert_rule_test:
      - {alertname: UahciServerDown, eval_time: 4m}
      - alertname: UahciServerDown
        eval_time: 11m
        exp_alerts:
          - exp_labels: {severity: critical, job: uahci, instance: a}
            exp_annotations: {summary: "a does not answer"}

  - name: a stuck port, and not an empty one
    interval: 1m
    input_series:
      - series: 'uahci_bay_info{instance="a", device="sim0/0", state="stuck"}'
        values: 1+0x5
      - series: 'uahci_bay_info{instance="a", device="sim0/1", state="empty"}'
        values: 1+0x5
    alert_rule_test:
      - {alertname: UahciBayOutOfService, eval_time: 0m}
      - alertname: UahciBayOutOfService
        eval_time: 2m
        exp_alerts:
          - exp_labels: {severity: critical, instance: a, device: sim0/0, state: stuck}
            exp_annotations: {summary: "a sim0/0 is stuck"}

  - name: the first error of a job
    interval: 1m
    input_series:
      - series: 'uahci_job_errors{instance="a", device="sim0/0"}'
        values: 0 0 1
    alert_rule_test:
      - {alertname: UahciJobFailed, eval_time: 1m}
      - alertname: UahciJobFailed
        eval_time: 2m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a, device: sim0/0}
            exp_annotations: {summary: "The job on a sim0/0 has found errors"}

  - name: a job that ended unfinished, and not one at work
    interval: 1m
    input_series:
      - series: 'uahci_job_info{instance="a", device="sim0/0", outcome="incomplete"}'
        values: 1+0x9
      - series: 'uahci_job_info{instance="a", device="sim0/1"}'
        values: 1+0x9
    alert_rule_test:
      - {alertname: UahciJobIncomplete, eval_time: 4m}
      - alertname: UahciJobIncomplete
        eval_time: 6m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a, device: sim0/0, outcome: incomplete}
            exp_annotations: {summary: "The job on a sim0/0 ended unfinished"}

  - name: a drive whose own verdict turns
    interval: 1m
    input_series:
      - series: 'smartctl_device_smart_status{instance="a", device="sim0/0"}'
        values: 1 1 0
    alert_rule_test:
      - {alertname: UahciSmartFailing, eval_time: 1m}
      - alertname: UahciSmartFailing
        eval_time: 2m
        exp_alerts:
          - exp_labels: {severity: critical, instance: a, device: sim0/0}
            exp_annotations: {summary: "a sim0/0 expects to fail"}

  - name: a hot drive, and not an old reading
    interval: 1m
    input_series:
      - series: 'smartctl_device_temperature{instance="a", device="sim0/0", temperature_type="current"}'
        values: 60 60 61+0x9
      - series: 'uahci_bay_temperature_age_seconds{instance="a", device="sim0/0"}'
        values: 30+0x11
      - series: 'smartctl_device_temperature{instance="a", device="sim0/1", temperature_type="current"}'
        values: 70+0x11
      - series: 'uahci_bay_temperature_age_seconds{instance="a", device="sim0/1"}'
        values: 900+60x11
    alert_rule_test:
      - {alertname: UahciDriveHot, eval_time: 6m}
      - alertname: UahciDriveHot
        eval_time: 8m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a, device: sim0/0, temperature_type: current}
            exp_annotations: {summary: "a sim0/0 is at 61 °C"}

  - name: a host that the results lack
    interval: 1m
    input_series:
      - series: 'uahci_qualify_host_missing{host="a", state="current"}'
        values: 0 0 0
      - series: 'uahci_qualify_host_missing{host="b", state="stale"}'
        values: _ _ 1
    alert_rule_test:
      - {alertname: UahciHostMissing, eval_time: 1m}
      - alertname: UahciHostMissing
        eval_time: 2m
        exp_alerts:
          - exp_labels: {severity: critical, host: b, state: stale}
            exp_annotations: {summary: "The results lack b: stale"}

  - name: a failed drive
    interval: 1m
    input_series:
      - series: 'uahci_qualify_drive_info{drive="A", host="a", verdict="passed"}'
        values: 1 1 1
      - series: 'uahci_qualify_drive_info{drive="B", host="a", verdict="failed", cause="timeout"}'
        values: _ _ 1
    alert_rule_test:
      - {alertname: UahciDriveFailed, eval_time: 1m}
      - alertname: UahciDriveFailed
        eval_time: 2m
        exp_alerts:
          - exp_labels: {severity: warning, drive: B, host: a, verdict: failed, cause: timeout}
            exp_annotations: {summary: "B on a has failed: timeout"}

  - name: a drive that was not reached
    interval: 1m
    input_series:
      - series: 'uahci_qualify_drives{run="a", verdict="unreachable"}'
        values: 0 0 2
      - series: 'uahci_qualify_drives{run="a", verdict="passed"}'
        values: 5 5 5
    alert_rule_test:
      - {alertname: UahciDriveNotReached, eval_time: 1m}
      - alertname: UahciDriveNotReached
        eval_time: 2m
        exp_alerts:
          - exp_labels: {severity: warning, run: a, verdict: unreachable}
            exp_annotations: {summary: "a has drives that were not reached"}

  - name: old results of an unfinished run, and not of a finished one
    interval: 1m
    input_series:
      - series: 'uahci_qualify_collected_timestamp_seconds{instance="c"}'
        values: 0+0x400
      - series: 'uahci_qualify_drives{instance="c", verdict="incomplete"}'
        values: 3+0x400
      - series: 'uahci_qualify_collected_timestamp_seconds{instance="d"}'
        values: 0+0x400
      - series: 'uahci_qualify_drives{instance="d", verdict="incomplete"}'
        values: 0+0x400
    alert_rule_test:
      - {alertname: UahciResultsOld, eval_time: 5h59m}
      - alertname: UahciResultsOld
        eval_time: 6h2m
        exp_alerts:
          - exp_labels: {severity: warning, instance: c}
            exp_annotations: {summary: "An unfinished run has not been collected for 6 hours"}
