# Alerts on ivwatch itself. They expect the scrape job to be called ivwatch.
groups:
  - name: ivwatch-service
    rules:
      - alert: IvwatchDown
        expr: up{job="ivwatch"} == 0
        for: 5m
        labels:
          severity: critical
        annotations:
          summary: "ivwatch at {{ $labels.instance }} has not answered for 5 minutes"
          description: No string is being watched. Sweeps wait at the broker meanwhile.
          runbook_url: docs/runbook.md#ivwatchdown

      - alert: IvwatchNotScraped
        expr: absent(up{job="ivwatch"})
        for: 10m
        labels:
          severity: critical
        annotations:
          summary: Prometheus has had no target in the job ivwatch for 10 minutes
          description: No other ivwatch alert can fire. Add the scrape job, or rename it.
          runbook_url: docs/runbook.md#ivwatchnotscraped

      - alert: IvwatchRestarting
        expr: changes(process_start_time_seconds{job="ivwatch"}[1h]) >= 4
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "ivwatch at {{ $labels.instance }} has restarted {{ $value }} times in an hour"
          description: The watchdog or the memory cap may be ending it.
          runbook_url: docs/runbook.md#ivwatchrestarting

      - alert: IvwatchStuck
        expr: ivwatch_ready == 0 and ivwatch_mqtt_subscribed == 1 and ivwatch_storage_writable == 1
        for: 30m
        labels:
          severity: critical
        annotations:
          summary: "ivwatch at {{ $labels.instance }} has not been ready for 30 minutes"
          description: The broker and the disk are well, so the pipeline is stuck or has not finished starting.
          runbook_url: docs/runbook.md#ivwatchstuck

      - alert: IvwatchBrokerLost
        expr: ivwatch_mqtt_connected == 0
        for: 10m
        labels:
          severity: critical
        annotations:
          summary: "ivwatch at {{ $labels.instance }} has had no broker for 10 minutes"
          description: It keeps trying. Its log and /readyz give the cause.
          runbook_url: docs/runbook.md#ivwatchbrokerlost

      - alert: IvwatchSubscriptionRefused
        expr: ivwatch_mqtt_subscribed == 0 and ivwatch_mqtt_connected == 1
        for: 10m
        labels:
          severity: critical
        annotations:
          summary: "ivwatch at {{ $labels.instance }} has been refused a subscription for 10 minutes"
          description: The broker's access rules do not let it read its topics.
          runbook_url: docs/runbook.md#ivwatchsubscriptionrefused

      # By its time and not by the counter, which is already 1 at the first scrape after a restart.
      - alert: IvwatchSessionLost
        expr: time() - ivwatch_mqtt_session_lost_timestamp_seconds < 86400
        labels:
          severity: warning
        annotations:
          summary: "The broker has lost the session of ivwatch at {{ $labels.instance }}"
          description: Sweeps that were sent while the daemon was away are gone.
          runbook_url: docs/runbook.md#ivwatchsessionlost

      - alert: IvwatchNotificationsFailing
        expr: ivwatch_failing_receivers > 0
        for: 30m
        labels:
          severity: warning
        annotations:
          summary: "ivwatch at {{ $labels.instance }} cannot notify {{ $value }} of its receivers"
          description: Their messages wait, and it keeps trying. The status page gives the cause.
          runbook_url: docs/runbook.md#ivwatchnotificationsfailing

      # Only until the daemon knows a string. From then on it follows their rhythm, and IvwatchStringSilent tells.
      - alert: IvwatchNoSweeps
        expr: |
          sum without (result) (increase(ivwatch_sweeps_total{result!="duplicate"}[26h])) == 0
          and last_over_time(up[1w] offset 26h)
          and up == 1
          unless sum without (state) (ivwatch_strings) > 0
        for: 10m
        labels:
          severity: critical
        annotations:
          summary: "ivwatch at {{ $labels.instance }} has received no sweep for 26 hours"
          description: The tracers have stopped, or publish where ivwatch does not listen or may not read.
          runbook_url: docs/runbook.md#ivwatchnosweeps

      # Over a whole day, because a real tracer may send useless sweeps at dawn and dusk, a sixth of all.
      - alert: IvwatchManyRejections
        expr: |
          (sum without (result) (increase(ivwatch_sweeps_total{result!~"fitted|dark|duplicate"}[1d])) >= 10)
            / sum without (result) (increase(ivwatch_sweeps_total{result!~"dark|duplicate"}[1d]))
          > 1 / 3
        for: 2h
        labels:
          severity: warning
        annotations:
          summary: >-
            ivwatch at {{ $labels.instance }} has rejected {{ $value | humanizePercentage }} of a day's daylight sweeps
          description: The status page and the log give each string's reason.
          runbook_url: docs/runbook.md#ivwatchmanyrejections

      - alert: IvwatchWrongClock
        expr: round(increase(ivwatch_wrong_clock_sweeps_total[1d])) >= 10
        for: 1h
        labels:
          severity: warning
        annotations:
          summary: "ivwatch at {{ $labels.instance }} has had {{ $value }} sweeps with an impossible time in a day"
          description: A tracer's clock is wrong. Its sweeps are filed under the time of their receipt.
          runbook_url: docs/runbook.md#ivwatchwrongclock

      - alert: IvwatchStringLimit
        expr: sum without (state) (ivwatch_strings) / ivwatch_strings_limit >= 0.9
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: "ivwatch at {{ $labels.instance }} has reached {{ $value | humanizePercentage }} of its limit on strings"
          description: At the limit, the sweeps of new strings are rejected.
          runbook_url: docs/runbook.md#ivwatchstringlimit

      - alert: IvwatchInternalErrors
        expr: round(increase(ivwatch_internal_errors_total[1d])) > 0
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "ivwatch at {{ $labels.instance }} has failed on {{ $value }} sweeps in a day"
          description: This is a bug in ivwatch. The other sweeps are not affected.
          runbook_url: docs/runbook.md#ivwatchinternalerrors

      - alert: IvwatchStorageFailing
        expr: ivwatch_storage_writable == 0
        for: 5m
        labels:
          severity: critical
        annotations:
          summary: "ivwatch at {{ $labels.instance }} has been unable to write its database for 5 minutes"
          description: The disk is full or read-only. Sweeps wait at the broker meanwhile.
          runbook_url: docs/runbook.md#ivwatchstoragefailing

      - alert: IvwatchStorageLow
        expr: ivwatch_storage_free_bytes < 500e6
        for: 30m
        labels:
          severity: warning
        annotations:
          summary: "ivwatch at {{ $labels.instance }} has {{ $value | humanize }}B of disk left"
          description: Free some space, or shorten the retention.
          runbook_url: docs/runbook.md#ivwatchstoragelow

      - alert: IvwatchDatabaseDamaged
        expr: ivwatch_storage_damaged_databases > 0
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "ivwatch at {{ $labels.instance }} has set aside corrupt databases: {{ $value }}"
          description: It has saved what it could and goes on. The disk may be wearing out.
          runbook_url: docs/runbook.md#ivwatchdatabasedamaged
