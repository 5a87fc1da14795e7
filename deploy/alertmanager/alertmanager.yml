# One message for each inverter, since its strings are inspected on one visit. It reaches nobody until you fill in a
# receiver at the end of this file.
route:
  receiver: operator
  group_by: [instance, alertname]
  group_wait: 30s
  group_interval: 5m
  repeat_interval: 1d
  routes:
    # Strings that fall silent together have one cause, however many inverters they are on.
    - matchers: ['alertname = "IvwatchStringSilent"']
      repeat_interval: 5d
    # Strings that age together are one claim on the warranty, so those found on one day wait for each other.
    - matchers: ['alertname = "IvwatchDegradation"']
      group_wait: 1h
      group_interval: 1d
      repeat_interval: 5d
    # Strings are judged once a day and repaired within weeks, so they need no daily reminder. Alertmanager forgets
    # what it has sent after five days (--data.retention), so a longer interval has no effect.
    - matchers: ['string != ""']
      group_by: [instance, inverter]
      group_interval: 30m
      repeat_interval: 5d

inhibit_rules:
  # These explain the silence.
  - source_matchers: ['alertname =~ "Ivwatch(BrokerLost|SubscriptionRefused|StorageFailing|Stuck)"']
    target_matchers: ['alertname =~ "Ivwatch(NoSweeps|StringSilent)"']
    equal: [instance]
  - source_matchers: ['alertname = "IvwatchStorageFailing"']
    target_matchers: ['alertname = "IvwatchStorageLow"']
    equal: [instance]

receivers:
  - name: operator
    # webhook_configs:
    #   - url: http://automation.example.org/ivwatch
    # email_configs:
    #   - to: operator@example.org
    #     from: ivwatch@example.org
    #     smarthost: mail.example.org:587
    #     send_resolved: true
