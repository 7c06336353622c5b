# Written by `python -m dashboards`. docs/guides/grafana.md explains it.
apiVersion: 1
providers:
- name: piperig
  folder: piperig
  type: file
  options:
    path: /var/lib/grafana/dashboards/piperig
