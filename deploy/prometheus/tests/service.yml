# promtool test rules deploy/prometheus/tests/*.yml
rule_files: [../ivwatch-service.rules.yml]
evaluation_interval: 5m
tests:
  - name: the daemon is down, but not for a short restart
    interval: 5m
    input_series:
      - series: 'up{job="ivwatch", instance="gw"}'
        values: 1 0 1 1 0x3 1
    alert_rule_test:
      - { alertname: IvwatchDown, eval_time: 5m, exp_alerts: [] }
      - alertname: IvwatchDown
        eval_time: 30m
        exp_alerts:
          - exp_labels: { job: ivwatch, instance: gw, severity: critical }
            exp_annotations:
              summary: ivwatch at gw has not answered for 5 minutes
              description: No string is being watched. Sweeps wait at the broker meanwhile.
              runbook_url: docs/runbook.md#ivwatchdown
      - { alertname: IvwatchDown, eval_time: 40m, exp_alerts: [] }

  - name: the scrape job is missing
    interval: 5m
    input_series:
      - series: 'up{job="ivwatch", instance="gw"}'
        values: 1x3 stale
    alert_rule_test:
      - { alertname: IvwatchNotScraped, eval_time: 15m, exp_alerts: [] }
      - alertname: IvwatchNotScraped
        eval_time: 40m
        exp_alerts:
          - exp_labels: { job: ivwatch, severity: critical }
            exp_annotations:
              summary: Prometheus has had no target in the job ivwatch for 10 minutes
              description: No other ivwatch alert can fire. Add the scrape job, or rename it.
              runbook_url: docs/runbook.md#ivwatchnotscraped

  - name: it restarts again and again
    interval: 5m
    input_series:
      - series: 'process_start_time_seconds{job="ivwatch", instance="gw"}'
        values: 0 1 1 1 2 3 4 5x30
    alert_rule_test:
      - { alertname: IvwatchRestarting, eval_time: 20m, exp_alerts: [] }
      - alertname: IvwatchRestarting
        eval_time: 45m
        exp_alerts:
          - exp_labels: { job: ivwatch, instance: gw, severity: warning }
            exp_annotations:
              summary: ivwatch at gw has restarted 5 times in an hour
              description: The watchdog or the memory cap may be ending it.
              runbook_url: docs/runbook.md#ivwatchrestarting
      - { alertname: IvwatchRestarting, eval_time: 2h, exp_alerts: [] }

  - name: it is stuck, which a lost broker or a full disk is not
    interval: 5m
    input_series:
      - series: 'ivwatch_ready{job="ivwatch", instance="gw"}'
        values: 0x35 1
      - series: 'ivwatch_mqtt_subscribed{job="ivwatch", instance="gw"}'
        values: 0x9 1x30
      - series: 'ivwatch_storage_writable{job="ivwatch", instance="gw"}'
        values: 1x9 0x9 1x20
    alert_rule_test:
      - { alertname: IvwatchStuck, eval_time: 95m, exp_alerts: [] }
      - alertname: IvwatchStuck
        eval_time: 150m
        exp_alerts:
          - exp_labels: { job: ivwatch, instance: gw, severity: critical }
            exp_annotations:
              summary: ivwatch at gw has not been ready for 30 minutes
              description: The broker and the disk are well, so the pipeline is stuck or has not finished starting.
              runbook_url: docs/runbook.md#ivwatchstuck
      - { alertname: IvwatchStuck, eval_time: 3h, exp_alerts: [] }

  - name: the broker is lost, but not for a reconnection
    interval: 5m
    input_series:
      - series: 'ivwatch_mqtt_connected{job="ivwatch", instance="gw"}'
        values: 1 0 0 1 0x4 1
    alert_rule_test:
      - { alertname: IvwatchBrokerLost, eval_time: 10m, exp_alerts: [] }
      - alertname: IvwatchBrokerLost
        eval_time: 35m
        exp_alerts:
          - exp_labels: { job: ivwatch, instance: gw, severity: critical }
            exp_annotations:
              summary: ivwatch at gw has had no broker for 10 minutes
              description: It keeps trying. Its log and /readyz give the cause.
              runbook_url: docs/runbook.md#ivwatchbrokerlost
      - { alertname: IvwatchBrokerLost, eval_time: 45m, exp_alerts: [] }

  - name: a subscription is refused, which a lost broker is not
    interval: 5m
    input_series:
      - series: 'ivwatch_mqtt_connected{job="ivwatch", instance="gw"}'
        values: 0x4 1x10
      - series: 'ivwatch_mqtt_subscribed{job="ivwatch", instance="gw"}'
        values: 0x9 1
    alert_rule_test:
      - { alertname: IvwatchSubscriptionRefused, eval_time: 20m, exp_alerts: [] }
      - alertname: IvwatchSubscriptionRefused
        eval_time: 40m
        exp_alerts:
          - exp_labels: { job: ivwatch, instance: gw, severity: critical }
            exp_annotations:
              summary: ivwatch at gw has been refused a subscription for 10 minutes
              description: The broker's access rules do not let it read its topics.
              runbook_url: docs/runbook.md#ivwatchsubscriptionrefused
      - { alertname: IvwatchSubscriptionRefused, eval_time: 50m, exp_alerts: [] }

  - name: sweeps stop for longer than a day, and duplicates do not hide it
    interval: 5m
    input_series:
      - series: 'up{job="ivwatch", instance="gw"}'
        values: 1x800
      - series: 'ivwatch_sweeps_total{job="ivwatch", instance="gw", result="fitted"}'
        values: 0+1x100 100x279 101+1x20 121x330 122
      - series: 'ivwatch_sweeps_total{job="ivwatch", instance="gw", result="duplicate"}'
        values: 0+1x800
    alert_rule_test:
      - { alertname: IvwatchNoSweeps, eval_time: 31h, exp_alerts: [] }
      - alertname: IvwatchNoSweeps
        eval_time: 60h
        exp_alerts:
          - exp_labels: { job: ivwatch, instance: gw, severity: critical }
            exp_annotations:
              summary: ivwatch at gw has received no sweep for 26 hours
              description: The tracers have stopped, or publish where ivwatch does not listen or may not read.
              runbook_url: docs/runbook.md#ivwatchnosweeps
      - { alertname: IvwatchNoSweeps, eval_time: 61h10m, exp_alerts: [] }

  - name: once the daemon has strings, their silence is its own alert and does not page here too
    interval: 5m
    input_series:
      - series: 'up{job="ivwatch", instance="gw"}'
        values: 1x400
      - series: 'ivwatch_sweeps_total{job="ivwatch", instance="gw", result="fitted"}'
        values: 9x400
      - series: 'ivwatch_strings{job="ivwatch", instance="gw", state="tracking"}'
        values: 4x400
    alert_rule_test:
      - { alertname: IvwatchNoSweeps, eval_time: 30h, exp_alerts: [] }

  - name: a new daemon has a day to get its first sweep
    interval: 5m
    input_series:
      - series: 'up{job="ivwatch", instance="gw"}'
        values: 1x340
      - series: 'ivwatch_sweeps_total{job="ivwatch", instance="gw", result="fitted"}'
        values: 0x340
    alert_rule_test:
      - { alertname: IvwatchNoSweeps, eval_time: 25h, exp_alerts: [] }
      - alertname: IvwatchNoSweeps
        eval_time: 27h
        exp_alerts:
          - exp_labels: { job: ivwatch, instance: gw, severity: critical }
            exp_annotations:
              summary: ivwatch at gw has received no sweep for 26 hours
              description: The tracers have stopped, or publish where ivwatch does not listen or may not read.
              runbook_url: docs/runbook.md#ivwatchnosweeps

  - name: half of the daylight sweeps are rejected, however many are dark
    interval: 5m
    input_series:
      - series: 'ivwatch_sweeps_total{job="ivwatch", instance="gw", result="fitted"}'
        values: 0+2x60
      - series: 'ivwatch_sweeps_total{job="ivwatch", instance="gw", result="malformed"}'
        values: 0+1x60
      - series: 'ivwatch_sweeps_total{job="ivwatch", instance="gw", result="incomplete"}'
        values: 0+1x60
      - series: 'ivwatch_sweeps_total{job="ivwatch", instance="gw", result="dark"}'
        values: 0+50x60
    alert_rule_test:
      - { alertname: IvwatchManyRejections, eval_time: 1h, exp_alerts: [] }
      - alertname: IvwatchManyRejections
        eval_time: 4h
        exp_alerts:
          - exp_labels: { job: ivwatch, instance: gw, severity: warning }
            exp_annotations:
              summary: ivwatch at gw has rejected 50% of a day's daylight sweeps
              description: The status page and the log give each string's reason.
              runbook_url: docs/runbook.md#ivwatchmanyrejections

  - name: dusk's rejections are no alarm
    interval: 5m
    input_series:
      - series: 'ivwatch_sweeps_total{job="ivwatch", instance="gw", result="fitted"}'
        values: 0+10x120 1200x100
      - series: 'ivwatch_sweeps_total{job="ivwatch", instance="gw", result="incomplete"}'
        values: 0x120 0+10x12 120x87
    alert_rule_test:
      - { alertname: IvwatchManyRejections, eval_time: 14h, exp_alerts: [] }

  - name: a handful of rejections is no alarm
    interval: 5m
    input_series:
      - series: 'ivwatch_sweeps_total{job="ivwatch", instance="gw", result="fitted"}'
        values: 0x60
      - series: 'ivwatch_sweeps_total{job="ivwatch", instance="gw", result="malformed"}'
        values: 0 3x60
    alert_rule_test:
      - { alertname: IvwatchManyRejections, eval_time: 4h, exp_alerts: [] }

  - name: a clock is wrong, and not just for one sweep
    interval: 5m
    input_series:
      - series: 'ivwatch_wrong_clock_sweeps_total{job="ivwatch", instance="gw"}'
        values: 0 1x299 41x300
    alert_rule_test:
      - { alertname: IvwatchWrongClock, eval_time: 24h, exp_alerts: [] }
      - alertname: IvwatchWrongClock
        eval_time: 27h
        exp_alerts:
          - exp_labels: { job: ivwatch, instance: gw, severity: warning }
            exp_annotations:
              summary: ivwatch at gw has had 40 sweeps with an impossible time in a day
              description: A tracer's clock is wrong. Its sweeps are filed under the time of their receipt.
              runbook_url: docs/runbook.md#ivwatchwrongclock
      - { alertname: IvwatchWrongClock, eval_time: 50h, exp_alerts: [] }

  - name: the strings near their limit
    interval: 5m
    input_series:
      - series: 'ivwatch_strings{job="ivwatch", instance="gw", state="tracking"}'
        values: 50x20
      - series: 'ivwatch_strings{job="ivwatch", instance="gw", state="learning"}'
        values: 30x5 45x5 0
      - series: 'ivwatch_strings_limit{job="ivwatch", instance="gw"}'
        values: 100x20
    alert_rule_test:
      - { alertname: IvwatchStringLimit, eval_time: 25m, exp_alerts: [] }
      - alertname: IvwatchStringLimit
        eval_time: 50m
        exp_alerts:
          - exp_labels: { job: ivwatch, instance: gw, severity: warning }
            exp_annotations:
              summary: ivwatch at gw has reached 95% of its limit on strings
              description: At the limit, the sweeps of new strings are rejected.
              runbook_url: docs/runbook.md#ivwatchstringlimit
      - { alertname: IvwatchStringLimit, eval_time: 1h, exp_alerts: [] }

  - name: sweeps meet a bug
    interval: 5m
    input_series:
      - series: 'ivwatch_internal_errors_total{job="ivwatch", instance="gw"}'
        values: 0x299 3x300
    alert_rule_test:
      - { alertname: IvwatchInternalErrors, eval_time: 24h, exp_alerts: [] }
      - alertname: IvwatchInternalErrors
        eval_time: 26h
        exp_alerts:
          - exp_labels: { job: ivwatch, instance: gw, severity: warning }
            exp_annotations:
              summary: ivwatch at gw has failed on 3 sweeps in a day
              description: This is a bug in ivwatch. The other sweeps are not affected.
              runbook_url: docs/runbook.md#ivwatchinternalerrors
      - { alertname: IvwatchInternalErrors, eval_time: 50h, exp_alerts: [] }

  - name: the database cannot be written
    interval: 5m
    input_series:
      - series: 'ivwatch_storage_writable{job="ivwatch", instance="gw"}'
        values: 1 0 1 0x3 1
    alert_rule_test:
      - { alertname: IvwatchStorageFailing, eval_time: 5m, exp_alerts: [] }
      - alertname: IvwatchStorageFailing
        eval_time: 25m
        exp_alerts:
          - exp_labels: { job: ivwatch, instance: gw, severity: critical }
            exp_annotations:
              summary: ivwatch at gw has been unable to write its database for 5 minutes
              description: The disk is full or read-only. Sweeps wait at the broker meanwhile.
              runbook_url: docs/runbook.md#ivwatchstoragefailing
      - { alertname: IvwatchStorageFailing, eval_time: 35m, exp_alerts: [] }

  - name: the disk is nearly full
    interval: 5m
    input_series:
      - series: 'ivwatch_storage_free_bytes{job="ivwatch", instance="gw"}'
        values: 600000000x9 320000000x9 900000000
    alert_rule_test:
      - { alertname: IvwatchStorageLow, eval_time: 45m, exp_alerts: [] }
      - alertname: IvwatchStorageLow
        eval_time: 90m
        exp_alerts:
          - exp_labels: { job: ivwatch, instance: gw, severity: warning }
            exp_annotations:
              summary: ivwatch at gw has 320MB of disk left
              description: Free some space, or shorten the retention.
              runbook_url: docs/runbook.md#ivwatchstoragelow
      - { alertname: IvwatchStorageLow, eval_time: 100m, exp_alerts: [] }

  - name: a database was set aside
    interval: 5m
    input_series:
      - series: 'ivwatch_storage_damaged_databases{job="ivwatch", instance="gw"}'
        values: 0x3 1x3 0
    alert_rule_test:
      - { alertname: IvwatchDatabaseDamaged, eval_time: 15m, exp_alerts: [] }
      - alertname: IvwatchDatabaseDamaged
        eval_time: 30m
        exp_alerts:
          - exp_labels: { job: ivwatch, instance: gw, severity: warning }
            exp_annotations:
              summary: "ivwatch at gw has set aside corrupt databases: 1"
              description: It has saved what it could and goes on. The disk may be wearing out.
              runbook_url: docs/runbook.md#ivwatchdatabasedamaged
      - { alertname: IvwatchDatabaseDamaged, eval_time: 40m, exp_alerts: [] }

  - name: the broker lost the session, which is news for a day
    interval: 5m
    input_series:
      - series: 'ivwatch_mqtt_session_lost_timestamp_seconds{job="ivwatch", instance="gw"}'
        values: _x2 600x320
    alert_rule_test:
      - { alertname: IvwatchSessionLost, eval_time: 5m, exp_alerts: [] }
      - alertname: IvwatchSessionLost
        eval_time: 15m
        exp_alerts:
          - exp_labels: { job: ivwatch, instance: gw, severity: warning }
            exp_annotations:
              summary: The broker has lost the session of ivwatch at gw
              description: Sweeps that were sent while the daemon was away are gone.
              runbook_url: docs/runbook.md#ivwatchsessionlost
      - { alertname: IvwatchSessionLost, eval_time: 25h, exp_alerts: [] }

  - name: a receiver of notifications fails briefly, and later for long
    interval: 5m
    input_series:
      - series: 'ivwatch_failing_receivers{job="ivwatch", instance="gw"}'
        values: 1x3 0x3 1x12
    alert_rule_test:
      - { alertname: IvwatchNotificationsFailing, eval_time: 45m, exp_alerts: [] }
      - alertname: IvwatchNotificationsFailing
        eval_time: 80m
        exp_alerts:
          - exp_labels: { job: ivwatch, instance: gw, severity: warning }
            exp_annotations:
              summary: ivwatch at gw cannot notify 1 of its receivers
              description: Their messages wait, and it keeps trying. The status page gives the cause.
              runbook_url: docs/runbook.md#ivwatchnotificationsfailing
