# For `promtool test rules`: the alerts whose expressions are easiest to get wrong.
rule_files: [alerts.yml]
tests:
  - name: the first damaged request is enough, and the alert passes
    interval: 1m
    input_series:
      - series: apgs_requests_total{outcome="damaged"}
        values: _x20 1x40
    alert_rule_test:
      - {eval_time: 10m, alertname: ApgsDataDamaged, exp_alerts: []}
      - eval_time: 22m
        alertname: ApgsDataDamaged
        exp_alerts:
          - exp_labels: {severity: critical, outcome: damaged}
            exp_annotations: {summary: A request met a damaged record. Run `adminctl store check`.}
      - {eval_time: 50m, alertname: ApgsDataDamaged, exp_alerts: []}
  - name: one node's backup counts for all, until it is old
    interval: 1m
    input_series:
      - series: apgs_last_backup_timestamp_seconds{job="apgs", instance="a"}
        values: 0x1800
      - series: apgs_last_backup_timestamp_seconds{job="apgs", instance="b"}
        values: 7200x1800
    alert_rule_test:
      - {eval_time: 27h, alertname: ApgsBackupOld, exp_alerts: []}
      - eval_time: 29h
        alertname: ApgsBackupOld
        exp_alerts:
          - exp_labels: {severity: warning, job: apgs}
            exp_annotations: {summary: No backup has been saved for over a day.}
  - name: an incomplete journal alarms until it has a backup, and no journal never does
    interval: 1m
    input_series:
      - series: apgs_journal_enabled{instance="on"}
        values: 1x60
      - series: apgs_journal_complete{instance="on"}
        values: 0 0 1x18 0x19 1x20
      - series: apgs_journal_enabled{instance="off"}
        values: 0x60
      - series: apgs_journal_complete{instance="off"}
        values: 0x60
    alert_rule_test:
      - {eval_time: 10m, alertname: ApgsJournalIncomplete, exp_alerts: []}
      - eval_time: 30m
        alertname: ApgsJournalIncomplete
        exp_alerts:
          - exp_labels: {severity: critical, instance: "on"}
            exp_annotations:
              summary: A lost disk would now lose passwords. `adminctl status` says why.
      - {eval_time: 45m, alertname: ApgsJournalIncomplete, exp_alerts: []}
  - name: a journal that stopped is reported although it began again between two scrapes
    interval: 1m
    input_series:
      - series: apgs_journal_failures_total
        values: 0x20 1x40
    alert_rule_test:
      - {eval_time: 10m, alertname: ApgsJournalStopped, exp_alerts: []}
      - eval_time: 22m
        alertname: ApgsJournalStopped
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: The journal stopped, so older backups have a gap in it. The daemon's log says why.
      - {eval_time: 50m, alertname: ApgsJournalStopped, exp_alerts: []}
  - name: failing renewal alarms, and a daemon behind a proxy has no certificate to expire
    interval: 1m
    input_series:
      - series: apgs_acme_consecutive_failures{instance="acme"}
        values: 1x20 0x20 3x200
      - series: apgs_certificate_expiry_timestamp_seconds{instance="acme"}
        values: 864000x240
      - series: apgs_certificate_expiry_timestamp_seconds{instance="proxied"}
        values: 0x240
    alert_rule_test:
      - {eval_time: 2h, alertname: ApgsRenewalFailing, exp_alerts: []}
      - eval_time: 3h
        alertname: ApgsRenewalFailing
        exp_alerts:
          - exp_labels: {severity: warning, instance: acme}
            exp_annotations:
              summary: The daemon cannot get a certificate by ACME. `adminctl status` says why.
      - eval_time: 3h
        alertname: ApgsCertificateExpiring
        exp_alerts:
          - exp_labels: {severity: warning, instance: acme}
            exp_annotations:
              summary: The certificate in use ends within 14 days. Renew it, and reload apgsd.
