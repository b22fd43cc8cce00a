# Prometheus alert rules for Torpor. TorporDown expects the scrape job to be named "torpor".
groups:
  - name: torpor
    rules:
      - alert: TorporDown
        expr: up{job="torpor"} == 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "Torpor at {{ $labels.instance }} can't be scraped."
          description: See that it runs, and that the monitoring key is still valid.

      - alert: TorporPoolFailed
        expr: torpor_pool_health{state="failed"} == 1
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: 'The pool at {{ $labels.instance }} has failed.'
          description: '"torpor status" says why.'

      - alert: TorporDiskLost
        expr: torpor_disk_health{state=~"failed|missing"} == 1
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: 'The disk {{ $labels.disk }} is out of service: {{ $labels.state }}.'
          description: Mount it again, or replace it.

      - alert: TorporDriveFailing
        expr: torpor_disk_smart_passed == 0
        labels: {severity: critical}
        annotations:
          summary: 'The drive of {{ $labels.disk }} expects to fail.'
          description: Replace it while it can still be read.

      - alert: TorporSMARTWarning
        expr: torpor_disk_smart_warning == 1
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: 'The drive of {{ $labels.disk }} has a SMART warning: {{ $labels.kind }}.'
          description: '"torpor health" has the details.'

      - alert: TorporDataDamaged
        expr: torpor_pool_damaged_stripes > 0
        labels: {severity: critical}
        annotations:
          summary: Some data is damaged beyond repair.
          description: '"torpor scrub" names the objects.'

      - alert: TorporDamageUnrepaired
        expr: torpor_pool_damaged_files > 0
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: Damaged files wait for repair.
          description: '"torpor scrub" repairs them now.'

      - alert: TorporScrubOverdue
        expr: torpor_pool_verified_age_seconds > 1.5 * torpor_scrub_period_seconds
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: Some data has gone too long without a scrub.
          description: Run "torpor scrub".

      - alert: TorporNearlyFull
        expr: torpor_pool_stored_bytes / (torpor_pool_stored_bytes + torpor_pool_free_bytes + torpor_pool_dead_bytes) > 0.9
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: 'The pool is {{ $value | humanizePercentage }} full.'
          description: Add a disk, or delete objects.

      - alert: TorporDiskCannotSleep
        expr: torpor_disk_power_problem == 1
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: "Torpor can't control the power of {{ $labels.disk }}."
          description: '"torpor doctor" prints the fix.'

      - alert: TorporDiskNeverSleeps
        expr: torpor_disk_standby == 0 and torpor_disk_healthy == 1
        for: 1d
        labels: {severity: info}
        annotations:
          summary: 'The disk {{ $labels.disk }} has spun for a whole day.'
          description: If the config does not keep it spinning, run "torpor doctor".

      - alert: TorporWokenFromOutside
        expr: increase(torpor_disk_outside_wakes_total[1d]) > 3
        labels: {severity: warning}
        annotations:
          summary: 'Another program keeps waking {{ $labels.disk }}.'
          description: '"torpor doctor" looks for it.'

      - alert: TorporJournalOld
        expr: torpor_journal_pending_age_seconds > torpor_journal_max_age_seconds + 12 * 3600
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: Writes are more than 12 hours late for the cold disks.
          description: '"torpor flush" moves them now, or says why it cannot.'

      - alert: TorporJournalSingleCopy
        expr: torpor_journal_copies < 2
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: Recent writes depend on a single hot disk.
          description: Replace the hot disk that is lost, or add a second one.

      - alert: TorporReplicationBehind
        expr: torpor_replication_lag_seconds > 86400 or torpor_replication_failing_seconds > 3600 or torpor_replication_paused_buckets > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: A bucket's copy in another store is falling behind.
          description: '"torpor replicate status" says why.'

      - alert: TorporReplicationRefused
        expr: torpor_replication_refused_objects > 0
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: Some objects can't be replicated.
          description: '"torpor replicate status" names them.'
