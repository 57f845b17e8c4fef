# Example rules for Prometheus, about the service. They are no alarms about patients.
# They expect each node to be scraped under the job `plethflow`. docs/operations.md describes the metrics.

groups:
  - name: plethflow
    rules:
      - alert: PlethflowDown
        expr: up{job="plethflow"} == 0 or absent(up{job="plethflow"})
        for: 1m
        labels: { severity: critical }
        annotations: { summary: "A node does not answer." }

      - alert: PlethflowRecordFailing
        expr: plethflow_record_failing == 1
        for: 1m
        labels: { severity: critical }
        annotations: { summary: "The record cannot be written, and devices are holding samples. See /readyz." }

      - alert: PlethflowRecordChanged
        expr: increase(plethflow_record_changes_total[10m]) > 0
        labels: { severity: critical }
        annotations: { summary: "The record went back, or another server wrote to it. Look for record_gap in the log." }

      - alert: PlethflowExpiryWaiting
        expr: plethflow_expiry_waiting == 1
        labels: { severity: warning }
        annotations: { summary: "Expiry would erase far more than usual. Check the clock, and see /readyz." }

      - alert: PlethflowInternalError
        expr: increase(plethflow_refusals_total{code="internal"}[10m]) > 0
        labels: { severity: warning }
        annotations: { summary: "A stream or a request hit a bug. The log has the traceback." }

      - alert: PlethflowUnavailable
        expr: increase(plethflow_refusals_total{code="unavailable"}[2m]) > 0
        for: 3m
        labels: { severity: critical }
        annotations: { summary: "Callers keep being turned away, most often for want of the broker. See /readyz." }

      - alert: PlethflowAtCapacity
        expr: increase(plethflow_refusals_total{code="at_capacity"}[10m]) > 0
        labels: { severity: warning }
        annotations: { summary: "A limit has been reached. The refusal names its flag." }

      - alert: PlethflowOverloaded
        expr: histogram_quantile(0.99, rate(plethflow_loop_lag_seconds_bucket[5m])) > 0.05
        for: 5m
        labels: { severity: warning }
        annotations: { summary: "Messages wait to be read: the node has too many beds." }

      - alert: PlethflowResultsLate
        expr: histogram_quantile(0.99, rate(plethflow_delay_seconds_bucket[5m])) > 0.25
        for: 5m
        labels: { severity: warning }
        annotations: { summary: "Results are late. If the node is not overloaded, the broker is slow." }

      - alert: PlethflowSubscribersLosing
        expr: increase(plethflow_lost_samples_total[10m]) > 0
        labels: { severity: warning }
        annotations: { summary: "A screen, or its network, cannot keep up." }
