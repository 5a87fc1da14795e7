# The daemon decides what is wrong with a string, and how badly: its [drift] section has the thresholds.
# runbook_url is relative to ivwatch's folder. To make links of them, put your copy's address before docs/.
groups:
  - name: ivwatch-strings
    rules:
      # One series for each raised alert that nobody has acknowledged, with the share of power that it costs, or 0.
      # `inverter` is the id up to its last slash. The last term holds the series while the daemon is down or starting,
      # or each restart would resolve every alert and raise it again.
      - record: string:ivwatch_alert_power_loss:ratio
        expr: |
          label_replace(
            (
                ivwatch_string_alert * on (job, instance, string, kind) group_left ()
                  label_replace(ivwatch_string_power_loss_ratio, "kind", "$1", "cause", "(.+)")
              or
                ivwatch_string_alert * 0
            )
            unless on (job, instance, string, kind) ivwatch_string_alert_acknowledged,
            "inverter", "$1", "string", "(?s)(.*)/[^/]*"
          )
          or
          (
            string:ivwatch_alert_power_loss:ratio
              and on (job, instance) up
              unless on (job, instance) ivwatch_ready == 1
          )

      - alert: IvwatchSeriesResistance
        expr: round(string:ivwatch_alert_power_loss:ratio{kind="series_resistance"}, 0.001)
        for: 1m
        labels:
          severity: "{{ $labels.severity }}"
        annotations:
          summary: >-
            {{ $labels.string }} is losing
            {{ if gt $value 0.0 }}{{ $value | humanizePercentage }} of its {{ end }}power to series resistance
          description: Rs has risen. Check connectors, fuse holders and solder bonds for heat and corrosion.
          runbook_url: docs/runbook.md#ivwatchseriesresistance

      - alert: IvwatchShuntResistance
        expr: round(string:ivwatch_alert_power_loss:ratio{kind="shunt_resistance"}, 0.001)
        for: 1m
        labels:
          severity: "{{ $labels.severity }}"
        annotations:
          summary: >-
            {{ $labels.string }} is losing
            {{ if gt $value 0.0 }}{{ $value | humanizePercentage }} of its {{ end }}power to leakage
          description: Rsh has fallen. Check for potential-induced degradation and shunted cells.
          runbook_url: docs/runbook.md#ivwatchshuntresistance

      - alert: IvwatchIdeality
        expr: round(string:ivwatch_alert_power_loss:ratio{kind="ideality"}, 0.001)
        for: 1m
        labels:
          severity: "{{ $labels.severity }}"
        annotations:
          summary: >-
            {{ $labels.string }} is losing
            {{ if gt $value 0.0 }}{{ $value | humanizePercentage }} of its {{ end }}power to recombination
          description: The knee of the curve is rounder. Check for degraded or cracked cells.
          runbook_url: docs/runbook.md#ivwatchideality

      - alert: IvwatchVoltageLoss
        expr: round(string:ivwatch_alert_power_loss:ratio{kind="voltage_loss"}, 0.001)
        for: 1m
        labels:
          severity: "{{ $labels.severity }}"
        annotations:
          summary: >-
            {{ $labels.string }} is losing
            {{ if gt $value 0.0 }}{{ $value | humanizePercentage }} of its {{ end }}power to low voltage
          description: Voc is low. Check for a shorted bypass diode or a missing module.
          runbook_url: docs/runbook.md#ivwatchvoltageloss

      - alert: IvwatchCurrentLoss
        expr: round(string:ivwatch_alert_power_loss:ratio{kind="current_loss"}, 0.001)
        for: 1m
        labels:
          severity: "{{ $labels.severity }}"
        annotations:
          summary: >-
            {{ $labels.string }} is losing
            {{ if gt $value 0.0 }}{{ $value | humanizePercentage }} of its {{ end }}power to low current
          description: The photocurrent is low for the light. Check for soiling and browning.
          runbook_url: docs/runbook.md#ivwatchcurrentloss

      - alert: IvwatchMismatch
        expr: round(string:ivwatch_alert_power_loss:ratio{kind="mismatch"}, 0.001)
        for: 1m
        labels:
          severity: "{{ $labels.severity }}"
        annotations:
          summary: >-
            {{ $labels.string }} is losing
            {{ if gt $value 0.0 }}{{ $value | humanizePercentage }} of its {{ end }}power to mismatch
          description: The curve has steps day after day. Check for shade, droppings and cracked cells.
          runbook_url: docs/runbook.md#ivwatchmismatch

      - alert: IvwatchSShape
        expr: round(string:ivwatch_alert_power_loss:ratio{kind="s_shape"}, 0.001)
        for: 1m
        labels:
          severity: "{{ $labels.severity }}"
        annotations:
          summary: >-
            {{ $labels.string }} is losing
            {{ if gt $value 0.0 }}{{ $value | humanizePercentage }} of its {{ end }}power to an S-shaped curve
          description: The curve has a kink near Voc, as from a barrier at a contact.
          runbook_url: docs/runbook.md#ivwatchsshape

      - alert: IvwatchDegradation
        expr: round(string:ivwatch_alert_power_loss:ratio{kind="degradation"}, 0.001)
        for: 1m
        labels:
          severity: "{{ $labels.severity }}"
        annotations:
          summary: >-
            {{ $labels.string }} is losing
            {{ if gt $value 0.0 }}{{ $value | humanizePercentage }} of its {{ end }}power to ageing
          description: It has lost more than its warranty allows, or ages faster. Print its report for a claim.
          runbook_url: docs/runbook.md#ivwatchdegradation

      - alert: IvwatchUnexplained
        expr: round(string:ivwatch_alert_power_loss:ratio{kind="unexplained"}, 0.001)
        for: 1m
        labels:
          severity: "{{ $labels.severity }}"
        annotations:
          summary: >-
            {{ $labels.string }} is losing
            {{ if gt $value 0.0 }}{{ $value | humanizePercentage }} of its {{ end }}power to an unknown cause
          description: The loss is measured, and no known fault fits its curves. Look the string over.
          runbook_url: docs/runbook.md#ivwatchunexplained

      - alert: IvwatchNoOutput
        expr: round(string:ivwatch_alert_power_loss:ratio{kind="no_output"}, 0.001)
        for: 1m
        labels:
          severity: "{{ $labels.severity }}"
        annotations:
          summary: >-
            {{ $labels.string }} delivers no current in daylight: 100% of its power is lost
          description: The string is open. Check its fuse, isolator and connectors.
          runbook_url: docs/runbook.md#ivwatchnooutput

      - alert: IvwatchSensor
        expr: round(string:ivwatch_alert_power_loss:ratio{kind="sensor"}, 0.001)
        for: 1m
        labels:
          severity: "{{ $labels.severity }}"
        annotations:
          summary: >-
            The sensor readings of {{ $labels.string }} disagree with its curves
          description: The irradiance or temperature reading is off. The string itself may be healthy.
          runbook_url: docs/runbook.md#ivwatchsensor

      - alert: IvwatchBadScans
        expr: round(string:ivwatch_alert_power_loss:ratio{kind="bad_scans"}, 0.001)
        for: 1m
        labels:
          severity: "{{ $labels.severity }}"
        annotations:
          summary: >-
            The scans of {{ $labels.string }} keep failing, so it cannot be judged
          description: They come back empty, cut flat or with a straight tail. The string itself may be healthy.
          runbook_url: docs/runbook.md#ivwatchbadscans

      # For rules of your own.
      - record: string:ivwatch_last_sweep:timestamp_seconds
        expr: |
          label_replace(
            clamp_max(ivwatch_string_last_sweep_timestamp_seconds, time()),
            "inverter", "$1", "string", "(?s)(.*)/[^/]*"
          )

      - alert: IvwatchStringSilent
        expr: round(string:ivwatch_alert_power_loss:ratio{kind="silent"}, 0.001)
        for: 1m
        labels:
          severity: "{{ $labels.severity }}"
        annotations:
          summary: "{{ $labels.string }} has stopped sending sweeps"
          description: Its tracer or inverter has stopped, its sweeps cannot be read, or it was renamed or removed.
          runbook_url: docs/runbook.md#ivwatchstringsilent
