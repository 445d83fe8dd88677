# Prometheus rules for `structctl metrics`. Where a rule waits 5 minutes, that lets a restart pass.
groups:
  - name: structctl
    rules:
      - alert: NoMetrics
        expr: absent(structctl_database_up)
        for: 5m
      - alert: DatabaseDown
        expr: structctl_database_up == 0
        for: 5m
      - alert: BrokerDown
        expr: structctl_broker_up == 0
        for: 5m
      - alert: NoScheduler
        expr: structctl_schedulers == 0
        for: 5m
      - alert: JobsWaitWithoutWorkers
        expr: structctl_oldest_waiting_job_seconds > 600 and structctl_workers == 0
      - alert: NightlyRunInTrouble  # until a run passes; the window bridges a restart of the database
        expr: last_over_time(structctl_schedule_failing[15m]) == 1
      - alert: ScheduleStoppedFiring  # a slot may wait for the last run, up to that run's deadline
        expr: >
          time() - structctl_schedule_next_run_timestamp_seconds > 600
          unless on (schedule) structctl_schedule_outcome{outcome=~"running|waiting"} == 1
        for: 5m
      - alert: AlarmUndelivered  # a scheduler tries again at least every 5 minutes
        expr: structctl_undelivered_messages > 0
        for: 15m
