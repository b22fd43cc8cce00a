# Run with "promtool test rules alerts_test.yml". Each alert must fire for the server "sick", and not for "well".
rule_files: [alerts.yml]
evaluation_interval: 1m

tests:
  - interval: 1m
    input_series:
      - {series: 'up{instance="sick",job="torpor"}', values: 0x15}
      - {series: 'up{instance="well",job="torpor"}', values: 1x15}
    alert_rule_test:
      - {alertname: TorporDown, eval_time: 4m, exp_alerts: []}
      - alertname: TorporDown
        eval_time: 15m
        exp_alerts:
          - exp_labels: {job: torpor, instance: sick, severity: critical}
            exp_annotations:
              summary: Torpor at sick can't be scraped.
              description: See that it runs, and that the monitoring key is still valid.

  - interval: 1m
    input_series:
      - {series: 'torpor_pool_health{instance="sick",state="failed"}', values: 1x11}
      - {series: 'torpor_pool_health{instance="well",state="failed"}', values: 0x11}
    alert_rule_test:
      - {alertname: TorporPoolFailed, eval_time: 0m, exp_alerts: []}
      - alertname: TorporPoolFailed
        eval_time: 11m
        exp_alerts:
          - exp_labels: {state: failed, instance: sick, severity: critical}
            exp_annotations:
              summary: The pool at sick has failed.
              description: '"torpor status" says why.'

  - interval: 1m
    input_series:
      - {series: 'torpor_disk_health{instance="sick",disk="/d1",role="data",state="missing"}', values: 1x11}
      - {series: 'torpor_disk_health{instance="well",disk="/d1",role="data",state="missing"}', values: 0x11}
      - {series: 'torpor_disk_health{instance="sick",disk="/d1",role="data",state="rebuilding"}', values: 0x11}
      - {series: 'torpor_disk_health{instance="well",disk="/d1",role="data",state="rebuilding"}', values: 1x11}
    alert_rule_test:
      - {alertname: TorporDiskLost, eval_time: 0m, exp_alerts: []}
      - alertname: TorporDiskLost
        eval_time: 11m
        exp_alerts:
          - exp_labels: {disk: /d1, role: data, state: missing, instance: sick, severity: critical}
            exp_annotations:
              summary: 'The disk /d1 is out of service: missing.'
              description: Mount it again, or replace it.

  - interval: 1m
    input_series:
      - {series: 'torpor_disk_smart_passed{instance="sick",disk="/d1",role="data"}', values: 0x10}
      - {series: 'torpor_disk_smart_passed{instance="well",disk="/d1",role="data"}', values: 1x10}
    alert_rule_test:
      - alertname: TorporDriveFailing
        eval_time: 10m
        exp_alerts:
          - exp_labels: {disk: /d1, role: data, instance: sick, severity: critical}
            exp_annotations:
              summary: The drive of /d1 expects to fail.
              description: Replace it while it can still be read.

  - interval: 1m
    input_series:
      - {series: 'torpor_disk_smart_warning{instance="sick",disk="/d1",role="data",kind="failing"}', values: 1x25}
    alert_rule_test:
      - {alertname: TorporSMARTWarning, eval_time: 14m, exp_alerts: []}
      - alertname: TorporSMARTWarning
        eval_time: 25m
        exp_alerts:
          - exp_labels: {disk: /d1, role: data, kind: failing, instance: sick, severity: warning}
            exp_annotations:
              summary: 'The drive of /d1 has a SMART warning: failing.'
              description: '"torpor health" has the details.'

  - interval: 1m
    input_series:
      - {series: 'torpor_pool_damaged_stripes{instance="sick"}', values: 1x10}
      - {series: 'torpor_pool_damaged_stripes{instance="well"}', values: 0x10}
    alert_rule_test:
      - alertname: TorporDataDamaged
        eval_time: 10m
        exp_alerts:
          - exp_labels: {instance: sick, severity: critical}
            exp_annotations:
              summary: Some data is damaged beyond repair.
              description: '"torpor scrub" names the objects.'

  - interval: 1m
    input_series:
      - {series: 'torpor_pool_damaged_files{instance="sick"}', values: 1x70}
      - {series: 'torpor_pool_damaged_files{instance="well"}', values: 0x70}
    alert_rule_test:
      - {alertname: TorporDamageUnrepaired, eval_time: 59m, exp_alerts: []}
      - alertname: TorporDamageUnrepaired
        eval_time: 70m
        exp_alerts:
          - exp_labels: {instance: sick, severity: warning}
            exp_annotations:
              summary: Damaged files wait for repair.
              description: '"torpor scrub" repairs them now.'

  - interval: 1m
    input_series:
      - {series: 'torpor_pool_verified_age_seconds{instance="sick"}', values: 3974400x70}
      - {series: 'torpor_pool_verified_age_seconds{instance="well"}', values: 3801600x70}
      - {series: 'torpor_scrub_period_seconds{instance="sick"}', values: 2592000x70}
      - {series: 'torpor_scrub_period_seconds{instance="well"}', values: 2592000x70}
    alert_rule_test:
      - {alertname: TorporScrubOverdue, eval_time: 59m, exp_alerts: []}
      - alertname: TorporScrubOverdue
        eval_time: 70m
        exp_alerts:
          - exp_labels: {instance: sick, severity: warning}
            exp_annotations:
              summary: Some data has gone too long without a scrub.
              description: Run "torpor scrub".

  - interval: 1m
    input_series:
      - {series: 'torpor_pool_stored_bytes{instance="sick"}', values: 91x25}
      - {series: 'torpor_pool_stored_bytes{instance="well"}', values: 89x25}
      - {series: 'torpor_pool_free_bytes{instance="sick"}', values: 9x25}
      - {series: 'torpor_pool_free_bytes{instance="well"}', values: 1x25}
      - {series: 'torpor_pool_dead_bytes{instance="sick"}', values: 0x25}
      - {series: 'torpor_pool_dead_bytes{instance="well"}', values: 10x25}
    alert_rule_test:
      - {alertname: TorporNearlyFull, eval_time: 14m, exp_alerts: []}
      - alertname: TorporNearlyFull
        eval_time: 25m
        exp_alerts:
          - exp_labels: {instance: sick, severity: warning}
            exp_annotations:
              summary: The pool is 91% full.
              description: Add a disk, or delete objects.

  - interval: 1m
    input_series:
      - {series: 'torpor_disk_power_problem{instance="sick",disk="/d1",role="data"}', values: 1x70}
      - {series: 'torpor_disk_power_problem{instance="well",disk="/d1",role="data"}', values: 0x70}
    alert_rule_test:
      - {alertname: TorporDiskCannotSleep, eval_time: 59m, exp_alerts: []}
      - alertname: TorporDiskCannotSleep
        eval_time: 70m
        exp_alerts:
          - exp_labels: {disk: /d1, role: data, instance: sick, severity: warning}
            exp_annotations:
              summary: Torpor can't control the power of /d1.
              description: '"torpor doctor" prints the fix.'

  - interval: 1m
    input_series:
      - {series: 'torpor_disk_standby{instance="sick",disk="/d1",role="data"}', values: 0x1450}
      - {series: 'torpor_disk_standby{instance="well",disk="/d1",role="data"}', values: 0x800 1x5 0x800}
      - {series: 'torpor_disk_healthy{instance="sick",disk="/d1",role="data"}', values: 1x1450}
      - {series: 'torpor_disk_healthy{instance="well",disk="/d1",role="data"}', values: 1x1450}
    alert_rule_test:
      - {alertname: TorporDiskNeverSleeps, eval_time: 1439m, exp_alerts: []}
      - alertname: TorporDiskNeverSleeps
        eval_time: 1450m
        exp_alerts:
          - exp_labels: {disk: /d1, role: data, instance: sick, severity: info}
            exp_annotations:
              summary: The disk /d1 has spun for a whole day.
              description: If the config does not keep it spinning, run "torpor doctor".

  - interval: 1m
    input_series:
      - {series: 'torpor_disk_outside_wakes_total{instance="sick",disk="/d1",role="data"}', values: 0+1x10}
      - {series: 'torpor_disk_outside_wakes_total{instance="well",disk="/d1",role="data"}', values: 50x5 51x5}
    alert_rule_test:
      - alertname: TorporWokenFromOutside
        eval_time: 10m
        exp_alerts:
          - exp_labels: {disk: /d1, role: data, instance: sick, severity: warning}
            exp_annotations:
              summary: Another program keeps waking /d1.
              description: '"torpor doctor" looks for it.'

  - interval: 1m
    input_series:
      - {series: 'torpor_journal_pending_age_seconds{instance="sick"}', values: 133200x25}
      - {series: 'torpor_journal_pending_age_seconds{instance="well"}', values: 126000x25}
      - {series: 'torpor_journal_max_age_seconds{instance="sick"}', values: 86400x25}
      - {series: 'torpor_journal_max_age_seconds{instance="well"}', values: 86400x25}
    alert_rule_test:
      - {alertname: TorporJournalOld, eval_time: 14m, exp_alerts: []}
      - alertname: TorporJournalOld
        eval_time: 25m
        exp_alerts:
          - exp_labels: {instance: sick, severity: warning}
            exp_annotations:
              summary: Writes are more than 12 hours late for the cold disks.
              description: '"torpor flush" moves them now, or says why it cannot.'

  - interval: 1m
    input_series:
      - {series: 'torpor_journal_copies{instance="sick"}', values: 1x15}
      - {series: 'torpor_journal_copies{instance="well"}', values: 2x15}
    alert_rule_test:
      - {alertname: TorporJournalSingleCopy, eval_time: 4m, exp_alerts: []}
      - alertname: TorporJournalSingleCopy
        eval_time: 15m
        exp_alerts:
          - exp_labels: {instance: sick, severity: warning}
            exp_annotations:
              summary: Recent writes depend on a single hot disk.
              description: Replace the hot disk that is lost, or add a second one.

  - interval: 1m
    input_series:
      - {series: 'torpor_replication_lag_seconds{instance="late"}', values: 90000x15}
      - {series: 'torpor_replication_failing_seconds{instance="down"}', values: 4000x15}
      - {series: 'torpor_replication_paused_buckets{instance="paused"}', values: 1x15}
      - {series: 'torpor_replication_lag_seconds{instance="well"}', values: 80000x15}
      - {series: 'torpor_replication_failing_seconds{instance="well"}', values: 3000x15}
      - {series: 'torpor_replication_paused_buckets{instance="well"}', values: 0x15}
    alert_rule_test:
      - {alertname: TorporReplicationBehind, eval_time: 4m, exp_alerts: []}
      - alertname: TorporReplicationBehind
        eval_time: 15m
        exp_alerts:
          - exp_labels: {instance: late, severity: warning}
            exp_annotations:
              summary: A bucket's copy in another store is falling behind.
              description: '"torpor replicate status" says why.'
          - exp_labels: {instance: down, severity: warning}
            exp_annotations:
              summary: A bucket's copy in another store is falling behind.
              description: '"torpor replicate status" says why.'
          - exp_labels: {instance: paused, severity: warning}
            exp_annotations:
              summary: A bucket's copy in another store is falling behind.
              description: '"torpor replicate status" says why.'

  - interval: 1m
    input_series:
      - {series: 'torpor_replication_refused_objects{instance="sick"}', values: 1x70}
      - {series: 'torpor_replication_refused_objects{instance="well"}', values: 0x70}
    alert_rule_test:
      - {alertname: TorporReplicationRefused, eval_time: 59m, exp_alerts: []}
      - alertname: TorporReplicationRefused
        eval_time: 70m
        exp_alerts:
          - exp_labels: {instance: sick, severity: warning}
            exp_annotations:
              summary: Some objects can't be replicated.
              description: '"torpor replicate status" names them.'
