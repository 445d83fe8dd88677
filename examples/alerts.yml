# Prometheus rules for `structctl metrics`.
groups:
  - name: structctl
    rules:
      - alert: NoScheduler
        expr: structctl_schedulers == 0 or absent(structctl_schedulers)
        for: 5m
      - alert: JobsWaitWithoutWorkers
        expr: structctl_oldest_waiting_job_seconds > 600 and structctl_workers == 0
      - alert: NightlyRunInTrouble
        expr: structctl_schedule_outcome{outcome=~"failed|overdue"} == 1
