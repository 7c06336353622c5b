# Written by `python -m dashboards`. docs/guides/grafana.md explains it.
apiVersion: 1
groups:
- orgId: 1
  name: piperig
  folder: piperig
  interval: 5m
  rules:
  - uid: piperig-no-data
    title: No results from a rig
    condition: silent
    data:
    - refId: rows
      datasourceUid: piperig-influxdb
      relativeTimeRange:
        from: 604800
        to: 0
      model:
        refId: rows
        datasource:
          type: influxdb
          uid: piperig-influxdb
        rawQuery: true
        query: SELECT moving_average(count("flags"), 2) FROM "results" WHERE $timeFilter GROUP BY time(5m), "rig" fill(0)
        resultFormat: time_series
    - refId: lately
      datasourceUid: __expr__
      relativeTimeRange:
        from: 604800
        to: 0
      model:
        refId: lately
        datasource:
          type: __expr__
          uid: __expr__
        type: reduce
        expression: rows
        reducer: last
    - refId: silent
      datasourceUid: __expr__
      relativeTimeRange:
        from: 604800
        to: 0
      model:
        refId: silent
        datasource:
          type: __expr__
          uid: __expr__
        type: threshold
        expression: lately
        conditions:
        - evaluator:
            type: lt
            params:
            - 0.1
    for: 5m
    noDataState: Alerting
    execErrState: Alerting
    labels:
      service: piperig
    annotations:
      summary: Grafana sees no new results from {{ or (index $labels "rig") "any rig" }}.
      description: Check the gateway's power and network, and InfluxDB. Then run piperig status.
