# Written by `python -m dashboards`. docs/guides/grafana.md explains it.
apiVersion: 1
datasources:
- name: piperig
  type: influxdb
  uid: piperig-influxdb
  access: proxy
  url: $PIPERIG_INFLUXDB_URL
  user: $PIPERIG_INFLUXDB_USER
  jsonData:
    version: InfluxQL
    dbName: $PIPERIG_INFLUXDB_DATABASE
    httpMode: GET
  secureJsonData:
    password: $PIPERIG_INFLUXDB_PASSWORD
  editable: false
