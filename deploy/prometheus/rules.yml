groups:
  - name: uahci-serve
    rules:
      - alert: UahciServerDown
        expr: up{job=~"uahci|uahci-results"} == 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} does not answer"

      - alert: UahciBayOutOfService
        expr: uahci_bay_info{state=~"stuck|removed"}
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} {{ $labels.device }} is {{ $labels.state }}"

      - alert: UahciJobFailed
        expr: uahci_job_errors > 0
        labels: {severity: warning}
        annotations:
          summary: "The job on {{ $labels.instance }} {{ $labels.device }} has found errors"

      - alert: UahciJobIncomplete
        expr: uahci_job_info{outcome="incomplete"}
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "The job on {{ $labels.instance }} {{ $labels.device }} ended unfinished"

      - alert: UahciSmartFailing
        expr: smartctl_device_smart_status == 0
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} {{ $labels.device }} expects to fail"

      # A drive in standby, or in another program's hands, keeps its last reading.
      - alert: UahciDriveHot
        expr: >-
          smartctl_device_temperature{temperature_type="current"} > 60
          and on (instance, device) uahci_bay_temperature_age_seconds < 600
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} {{ $labels.device }} is at {{ $value }} °C"

  - name: uahci-results
    rules:
      - alert: UahciHostMissing
        expr: uahci_qualify_host_missing == 1
        labels: {severity: critical}
        annotations:
          summary: "The results lack {{ $labels.host }}: {{ $labels.state }}"

      - alert: UahciDriveFailed
        expr: uahci_qualify_drive_info{verdict="failed"}
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.drive }} on {{ $labels.host }} has failed: {{ $labels.cause }}"

      - alert: UahciDriveNotReached
        expr: uahci_qualify_drives{verdict="unreachable"} > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.run }} has drives that were not reached"

      - alert: UahciResultsOld
        expr: >-
          time() - uahci_qualify_collected_timestamp_seconds > 6 * 3600
          and on (instance) uahci_qualify_drives{verdict="incomplete"} > 0
        labels: {severity: warning}
        annotations:
          summary: An unfinished run has not been collected for 6 hours
