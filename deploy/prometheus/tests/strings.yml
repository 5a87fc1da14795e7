# promtool test rules deploy/prometheus/tests/*.yml
rule_files: [../ivwatch-strings.rules.yml]
evaluation_interval: 1m
tests:
  - name: each kind fires for its own string, and only while the daemon raises it
    interval: 1m
    input_series:
      - series: 'up{job="ivwatch", instance="gw"}'
        values: 1x30
      - series: 'ivwatch_ready{job="ivwatch", instance="gw"}'
        values: 1x30
      - series: 'ivwatch_string_alert{job="ivwatch", instance="gw", string="roof/inv1/s1", kind="series_resistance", severity="warning"}'
        values: _x5 1x9 stale
      - series: 'ivwatch_string_power_loss_ratio{job="ivwatch", instance="gw", string="roof/inv1/s1", cause="series_resistance"}'
        values: 0.01234x30
      - series: 'ivwatch_string_alert{job="ivwatch", instance="gw", string="roof/inv1/s2", kind="shunt_resistance", severity="warning"}'
        values: _x5 1x9 stale
      - series: 'ivwatch_string_power_loss_ratio{job="ivwatch", instance="gw", string="roof/inv1/s2", cause="shunt_resistance"}'
        values: 0.02234x30
      - series: 'ivwatch_string_alert{job="ivwatch", instance="gw", string="roof/inv1/s3", kind="ideality", severity="warning"}'
        values: _x5 1x9 stale
      - series: 'ivwatch_string_power_loss_ratio{job="ivwatch", instance="gw", string="roof/inv1/s3", cause="ideality"}'
        values: 0.03234x30
      - series: 'ivwatch_string_alert{job="ivwatch", instance="gw", string="roof/inv1/s4", kind="voltage_loss", severity="warning"}'
        values: _x5 1x9 stale
      - series: 'ivwatch_string_power_loss_ratio{job="ivwatch", instance="gw", string="roof/inv1/s4", cause="voltage_loss"}'
        values: 0.04234x30
      - series: 'ivwatch_string_alert{job="ivwatch", instance="gw", string="roof/inv1/s5", kind="current_loss", severity="critical"}'
        values: _x5 1x9 stale
      - series: 'ivwatch_string_power_loss_ratio{job="ivwatch", instance="gw", string="roof/inv1/s5", cause="current_loss"}'
        values: 0.05234x30
      - series: 'ivwatch_string_alert{job="ivwatch", instance="gw", string="roof/inv1/s6", kind="mismatch", severity="critical"}'
        values: _x5 1x9 stale
      - series: 'ivwatch_string_power_loss_ratio{job="ivwatch", instance="gw", string="roof/inv1/s6", cause="mismatch"}'
        values: 0.06234x30
      - series: 'ivwatch_string_alert{job="ivwatch", instance="gw", string="roof/inv1/s7", kind="s_shape", severity="critical"}'
        values: _x5 1x9 stale
      - series: 'ivwatch_string_power_loss_ratio{job="ivwatch", instance="gw", string="roof/inv1/s7", cause="s_shape"}'
        values: 0.07234x30
      - series: 'ivwatch_string_alert{job="ivwatch", instance="gw", string="roof/inv1/s8", kind="no_output", severity="critical"}'
        values: _x5 1x9 stale
      - series: 'ivwatch_string_alert{job="ivwatch", instance="gw", string="roof/inv1/s9", kind="sensor", severity="warning"}'
        values: _x5 1x9 stale
      - series: 'ivwatch_string_alert{job="ivwatch", instance="gw", string="roof/inv2/s1", kind="degradation", severity="warning"}'
        values: _x5 1x9 stale
      - series: 'ivwatch_string_power_loss_ratio{job="ivwatch", instance="gw", string="roof/inv2/s1", cause="degradation"}'
        values: 0.04912x30
      - series: 'ivwatch_string_alert{job="ivwatch", instance="gw", string="roof/inv2/s2", kind="unexplained", severity="warning"}'
        values: _x5 1x9 stale
      - series: 'ivwatch_string_power_loss_ratio{job="ivwatch", instance="gw", string="roof/inv2/s2", cause="unexplained"}'
        values: 0.03234x30
      - series: 'ivwatch_string_alert{job="ivwatch", instance="gw", string="roof/inv2/s3", kind="bad_scans", severity="warning"}'
        values: _x5 1x9 stale
    alert_rule_test:
      - { alertname: IvwatchSeriesResistance, eval_time: 4m, exp_alerts: [] }
      - alertname: IvwatchSeriesResistance
        eval_time: 10m
        exp_alerts:
          - exp_labels: { job: ivwatch, instance: gw, string: roof/inv1/s1, inverter: roof/inv1, kind: series_resistance, severity: warning }
            exp_annotations:
              summary: roof/inv1/s1 is losing 1.2% of its power to series resistance
              description: Rs has risen. Check connectors, fuse holders and solder bonds for heat and corrosion.
              runbook_url: docs/runbook.md#ivwatchseriesresistance
      - { alertname: IvwatchSeriesResistance, eval_time: 16m, exp_alerts: [] }
      - { alertname: IvwatchShuntResistance, eval_time: 4m, exp_alerts: [] }
      - alertname: IvwatchShuntResistance
        eval_time: 10m
        exp_alerts:
          - exp_labels: { job: ivwatch, instance: gw, string: roof/inv1/s2, inverter: roof/inv1, kind: shunt_resistance, severity: warning }
            exp_annotations:
              summary: roof/inv1/s2 is losing 2.2% of its power to leakage
              description: Rsh has fallen. Check for potential-induced degradation and shunted cells.
              runbook_url: docs/runbook.md#ivwatchshuntresistance
      - { alertname: IvwatchShuntResistance, eval_time: 16m, exp_alerts: [] }
      - { alertname: IvwatchIdeality, eval_time: 4m, exp_alerts: [] }
      - alertname: IvwatchIdeality
        eval_time: 10m
        exp_alerts:
          - exp_labels: { job: ivwatch, instance: gw, string: roof/inv1/s3, inverter: roof/inv1, kind: ideality, severity: warning }
            exp_annotations:
              summary: roof/inv1/s3 is losing 3.2% of its power to recombination
              description: The knee of the curve is rounder. Check for degraded or cracked cells.
              runbook_url: docs/runbook.md#ivwatchideality
      - { alertname: IvwatchIdeality, eval_time: 16m, exp_alerts: [] }
      - { alertname: IvwatchVoltageLoss, eval_time: 4m, exp_alerts: [] }
      - alertname: IvwatchVoltageLoss
        eval_time: 10m
        exp_alerts:
          - exp_labels: { job: ivwatch, instance: gw, string: roof/inv1/s4, inverter: roof/inv1, kind: voltage_loss, severity: warning }
            exp_annotations:
              summary: roof/inv1/s4 is losing 4.2% of its power to low voltage
              description: Voc is low. Check for a shorted bypass diode or a missing module.
              runbook_url: docs/runbook.md#ivwatchvoltageloss
      - { alertname: IvwatchVoltageLoss, eval_time: 16m, exp_alerts: [] }
      - { alertname: IvwatchCurrentLoss, eval_time: 4m, exp_alerts: [] }
      - alertname: IvwatchCurrentLoss
        eval_time: 10m
        exp_alerts:
          - exp_labels: { job: ivwatch, instance: gw, string: roof/inv1/s5, inverter: roof/inv1, kind: current_loss, severity: critical }
            exp_annotations:
              summary: roof/inv1/s5 is losing 5.2% of its power to low current
              description: The photocurrent is low for the light. Check for soiling and browning.
              runbook_url: docs/runbook.md#ivwatchcurrentloss
      - { alertname: IvwatchCurrentLoss, eval_time: 16m, exp_alerts: [] }
      - { alertname: IvwatchMismatch, eval_time: 4m, exp_alerts: [] }
      - alertname: IvwatchMismatch
        eval_time: 10m
        exp_alerts:
          - exp_labels: { job: ivwatch, instance: gw, string: roof/inv1/s6, inverter: roof/inv1, kind: mismatch, severity: critical }
            exp_annotations:
              summary: roof/inv1/s6 is losing 6.2% of its power to mismatch
              description: The curve has steps day after day. Check for shade, droppings and cracked cells.
              runbook_url: docs/runbook.md#ivwatchmismatch
      - { alertname: IvwatchMismatch, eval_time: 16m, exp_alerts: [] }
      - { alertname: IvwatchSShape, eval_time: 4m, exp_alerts: [] }
      - alertname: IvwatchSShape
        eval_time: 10m
        exp_alerts:
          - exp_labels: { job: ivwatch, instance: gw, string: roof/inv1/s7, inverter: roof/inv1, kind: s_shape, severity: critical }
            exp_annotations:
              summary: roof/inv1/s7 is losing 7.2% of its power to an S-shaped curve
              description: The curve has a kink near Voc, as from a barrier at a contact.
              runbook_url: docs/runbook.md#ivwatchsshape
      - { alertname: IvwatchSShape, eval_time: 16m, exp_alerts: [] }
      - { alertname: IvwatchNoOutput, eval_time: 4m, exp_alerts: [] }
      - alertname: IvwatchNoOutput
        eval_time: 10m
        exp_alerts:
          - exp_labels: { job: ivwatch, instance: gw, string: roof/inv1/s8, inverter: roof/inv1, kind: no_output, severity: critical }
            exp_annotations:
              summary: "roof/inv1/s8 delivers no current in daylight: 100% of its power is lost"
              description: The string is open. Check its fuse, isolator and connectors.
              runbook_url: docs/runbook.md#ivwatchnooutput
      - { alertname: IvwatchNoOutput, eval_time: 16m, exp_alerts: [] }
      - { alertname: IvwatchSensor, eval_time: 4m, exp_alerts: [] }
      - alertname: IvwatchSensor
        eval_time: 10m
        exp_alerts:
          - exp_labels: { job: ivwatch, instance: gw, string: roof/inv1/s9, inverter: roof/inv1, kind: sensor, severity: warning }
            exp_annotations:
              summary: The sensor readings of roof/inv1/s9 disagree with its curves
              description: The irradiance or temperature reading is off. The string itself may be healthy.
              runbook_url: docs/runbook.md#ivwatchsensor
      - { alertname: IvwatchSensor, eval_time: 16m, exp_alerts: [] }
      - { alertname: IvwatchDegradation, eval_time: 4m, exp_alerts: [] }
      - alertname: IvwatchDegradation
        eval_time: 10m
        exp_alerts:
          - exp_labels: { job: ivwatch, instance: gw, string: roof/inv2/s1, inverter: roof/inv2, kind: degradation, severity: warning }
            exp_annotations:
              summary: roof/inv2/s1 is losing 4.9% of its power to ageing
              description: It has lost more than its warranty allows, or ages faster. Print its report for a claim.
              runbook_url: docs/runbook.md#ivwatchdegradation
      - { alertname: IvwatchDegradation, eval_time: 16m, exp_alerts: [] }
      - { alertname: IvwatchUnexplained, eval_time: 4m, exp_alerts: [] }
      - alertname: IvwatchUnexplained
        eval_time: 10m
        exp_alerts:
          - exp_labels: { job: ivwatch, instance: gw, string: roof/inv2/s2, inverter: roof/inv2, kind: unexplained, severity: warning }
            exp_annotations:
              summary: roof/inv2/s2 is losing 3.2% of its power to an unknown cause
              description: The loss is measured, and no known fault fits its curves. Look the string over.
              runbook_url: docs/runbook.md#ivwatchunexplained
      - { alertname: IvwatchUnexplained, eval_time: 16m, exp_alerts: [] }
      - { alertname: IvwatchBadScans, eval_time: 4m, exp_alerts: [] }
      - alertname: IvwatchBadScans
        eval_time: 10m
        exp_alerts:
          - exp_labels: { job: ivwatch, instance: gw, string: roof/inv2/s3, inverter: roof/inv2, kind: bad_scans, severity: warning }
            exp_annotations:
              summary: The scans of roof/inv2/s3 keep failing, so it cannot be judged
              description: They come back empty, cut flat or with a straight tail. The string itself may be healthy.
              runbook_url: docs/runbook.md#ivwatchbadscans
      - { alertname: IvwatchBadScans, eval_time: 16m, exp_alerts: [] }

  - name: an alert with no known loss and no inverter still fires
    interval: 1m
    input_series:
      - series: 'ivwatch_string_alert{job="ivwatch", instance="gw", string="s1", kind="series_resistance", severity="warning"}'
        values: 1x10
      - series: 'ivwatch_string_power_loss_ratio{job="ivwatch", instance="gw", string="s1", cause="ideality"}'
        values: 0.03x10
    alert_rule_test:
      - alertname: IvwatchSeriesResistance
        eval_time: 5m
        exp_alerts:
          - exp_labels: { job: ivwatch, instance: gw, string: s1, kind: series_resistance, severity: warning }
            exp_annotations:
              summary: s1 is losing power to series resistance
              description: Rs has risen. Check connectors, fuse holders and solder bonds for heat and corrosion.
              runbook_url: docs/runbook.md#ivwatchseriesresistance

  - name: an alert lasts through a restart, and ends once a ready daemon drops it
    interval: 1m
    input_series:
      - series: 'up{job="ivwatch", instance="gw"}'
        values: 1x4 0x19 1x20
      - series: 'ivwatch_ready{job="ivwatch", instance="gw"}'
        values: 1x4 stale _x19 0x4 1x15
      - series: 'ivwatch_string_alert{job="ivwatch", instance="gw", string="a/s1", kind="series_resistance", severity="warning"}'
        values: 1x4 stale
      - series: 'ivwatch_string_power_loss_ratio{job="ivwatch", instance="gw", string="a/s1", cause="series_resistance"}'
        values: 0.02x4 stale
    alert_rule_test:
      - alertname: IvwatchSeriesResistance
        eval_time: 28m
        exp_alerts:
          - exp_labels: { job: ivwatch, instance: gw, string: a/s1, inverter: a, kind: series_resistance, severity: warning }
            exp_annotations:
              summary: a/s1 is losing 2% of its power to series resistance
              description: Rs has risen. Check connectors, fuse holders and solder bonds for heat and corrosion.
              runbook_url: docs/runbook.md#ivwatchseriesresistance
      - { alertname: IvwatchSeriesResistance, eval_time: 31m, exp_alerts: [] }

  - name: an alert ends when its daemon is no longer scraped
    interval: 1m
    input_series:
      - series: 'up{job="ivwatch", instance="gw"}'
        values: 1x4 stale
      - series: 'ivwatch_string_alert{job="ivwatch", instance="gw", string="a/s1", kind="series_resistance", severity="warning"}'
        values: 1x4 stale
    alert_rule_test:
      - { alertname: IvwatchSeriesResistance, eval_time: 7m, exp_alerts: [] }

  - name: a whole inverter falls silent, and so does an id without a slash
    interval: 1m
    input_series:
      - series: 'up{job="ivwatch", instance="gw"}'
        values: 1x30
      - series: 'ivwatch_ready{job="ivwatch", instance="gw"}'
        values: 1x30
      - series: 'ivwatch_string_alert{job="ivwatch", instance="gw", string="b/s1", kind="silent", severity="warning"}'
        values: _x5 1x9 stale
      - series: 'ivwatch_string_alert{job="ivwatch", instance="gw", string="b/s2", kind="silent", severity="warning"}'
        values: _x5 1x9 stale
      - series: 'ivwatch_string_alert{job="ivwatch", instance="gw", string="lone", kind="silent", severity="warning"}'
        values: _x5 1x9 stale
    alert_rule_test:
      - { alertname: IvwatchStringSilent, eval_time: 4m, exp_alerts: [] }
      - alertname: IvwatchStringSilent
        eval_time: 10m
        exp_alerts:
          - exp_labels: { job: ivwatch, instance: gw, string: b/s1, inverter: b, kind: silent, severity: warning }
            exp_annotations:
              summary: b/s1 has stopped sending sweeps
              description: Its tracer or inverter has stopped, its sweeps cannot be read, or it was renamed or removed.
              runbook_url: docs/runbook.md#ivwatchstringsilent
          - exp_labels: { job: ivwatch, instance: gw, string: b/s2, inverter: b, kind: silent, severity: warning }
            exp_annotations:
              summary: b/s2 has stopped sending sweeps
              description: Its tracer or inverter has stopped, its sweeps cannot be read, or it was renamed or removed.
              runbook_url: docs/runbook.md#ivwatchstringsilent
          - exp_labels: { job: ivwatch, instance: gw, string: lone, kind: silent, severity: warning }
            exp_annotations:
              summary: lone has stopped sending sweeps
              description: Its tracer or inverter has stopped, its sweeps cannot be read, or it was renamed or removed.
              runbook_url: docs/runbook.md#ivwatchstringsilent
      - { alertname: IvwatchStringSilent, eval_time: 16m, exp_alerts: [] }

  - name: an acknowledged alert is quiet until the acknowledgement ends
    interval: 1m
    input_series:
      - series: 'up{job="ivwatch", instance="gw"}'
        values: 1x30
      - series: 'ivwatch_ready{job="ivwatch", instance="gw"}'
        values: 1x30
      - series: 'ivwatch_string_alert{job="ivwatch", instance="gw", string="b/s1", kind="silent", severity="warning"}'
        values: 1x30
      - series: 'ivwatch_string_alert_acknowledged{job="ivwatch", instance="gw", string="b/s1", kind="silent"}'
        values: _x5 1x9 stale
    alert_rule_test:
      - { alertname: IvwatchStringSilent, eval_time: 10m, exp_alerts: [] }
      - alertname: IvwatchStringSilent
        eval_time: 18m
        exp_alerts:
          - exp_labels: { job: ivwatch, instance: gw, string: b/s1, inverter: b, kind: silent, severity: warning }
            exp_annotations:
              summary: b/s1 has stopped sending sweeps
              description: Its tracer or inverter has stopped, its sweeps cannot be read, or it was renamed or removed.
              runbook_url: docs/runbook.md#ivwatchstringsilent
