# Prometheus alert rules. They expect the daemons to be scraped as job "apgs".
groups:
  - name: apgs
    rules:
      - alert: ApgsDown
        expr: up{job="apgs"} == 0 or absent(up{job="apgs"})
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: The daemon does not answer, and its users can log in nowhere.
      - alert: ApgsNotReady
        expr: apgs_ready == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: The store or the audit log cannot be written, or there is no certificate. Run `adminctl status`.
      - alert: ApgsDataDamaged
        # A series appears with its first refusal, which increase() alone would miss.
        expr: >-
          increase(apgs_requests_total{outcome="damaged"}[15m]) > 0
          or (apgs_requests_total{outcome="damaged"}
          unless apgs_requests_total{outcome="damaged"} offset 15m)
        labels: {severity: critical}
        annotations:
          summary: A request met a damaged record. Run `adminctl store check`.
      - alert: ApgsDiskNearlyFull
        expr: apgs_store_nearly_full == 1
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: New passwords are being refused. Free some space.
      - alert: ApgsRequestsFailing
        expr: >-
          sum by (instance) (rate(apgs_requests_total{outcome="unavailable"}[5m]))
          > 0.01 * sum by (instance) (rate(apgs_requests_total[5m]))
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: Over 1% of requests fail through the server's fault.
      - alert: ApgsBackupOld
        expr: time() - max by (job) (apgs_last_backup_timestamp_seconds) > 26 * 3600
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: No backup has been saved for over a day.
      - alert: ApgsBackupFailing
        expr: increase(apgs_backup_failures_total[15m]) > 0
        labels: {severity: warning}
        annotations:
          summary: A scheduled backup failed. The daemon's log says why.
      - alert: ApgsJournalIncomplete
        expr: apgs_journal_complete == 0 and apgs_journal_enabled == 1
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: A lost disk would now lose passwords. `adminctl status` says why.
      - alert: ApgsJournalStopped
        expr: increase(apgs_journal_failures_total[15m]) > 0
        labels: {severity: warning}
        annotations:
          summary: The journal stopped, so older backups have a gap in it. The daemon's log says why.
      - alert: ApgsCertificateExpiring
        expr: (apgs_certificate_expiry_timestamp_seconds > 0) - time() < 14 * 86400
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: The certificate in use ends within 14 days. Renew it, and reload apgsd.
      - alert: ApgsRenewalFailing
        expr: apgs_acme_consecutive_failures > 0
        for: 2h
        labels: {severity: warning}
        annotations:
          summary: The daemon cannot get a certificate by ACME. `adminctl status` says why.
      - alert: ApgsTextsFailing
        expr: increase(apgs_sms_failures_total[15m]) > 2 and increase(apgs_sms_sent_total[15m]) == 0
        labels: {severity: warning}
        annotations:
          summary: The SMS gateway takes nothing, so nobody can register or be warned.
      - alert: ApgsMailFailing
        expr: increase(apgs_mail_failures_total[15m]) > 2 and increase(apgs_mail_sent_total[15m]) == 0
        labels: {severity: warning}
        annotations:
          summary: The mail server takes nothing, so owners get no notices by e-mail.
      - alert: ApgsAuditLagging
        expr: avg_over_time(apgs_audit_lag_seconds[10m]) > 0.1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: Audit records take over 100 ms to reach the disk.
      - alert: ApgsSyncsSlow
        expr: histogram_quantile(0.99, rate(apgs_store_sync_seconds_bucket[10m])) > 0.5
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: One commit in a hundred takes over half a second to become durable.
      - alert: ApgsErasureOverdue
        expr: apgs_store_unscrubbed == 1
        for: 3h
        labels: {severity: warning}
        annotations:
          summary: Erased accounts still have traces in the store. The daemon's log says why.
      - alert: ApgsManyLocks
        expr: increase(apgs_locks_total[1h]) > 50
        labels: {severity: warning}
        annotations:
          summary: Many accounts are meeting wrong passphrases. Search the audit log.
      - alert: ApgsReplays
        expr: increase(apgs_replays_total[15m]) > 10
        labels: {severity: warning}
        annotations:
          summary: Requests are being sent twice, by a proxy or by someone who can see them.
      - alert: ApgsConnectionsRefused
        expr: rate(apgs_connections_refused_total[5m]) > 1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: Connections are over limits.connections or limits.address_connections.
