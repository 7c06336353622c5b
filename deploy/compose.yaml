# The alternative to the installer, for Linux. docs/guides/install.md explains it.
name: piperig

x-common: &common
  # On the machine's own network, the rig file and every setting are the same as with the installer.
  network_mode: host
  user: ${PIPERIG_USER:?see docs/guides/install.md}
  restart: unless-stopped
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  logging:
    driver: local
    options: {max-size: 10m, max-file: "5"}

x-piperig: &piperig
  <<: *common
  build: {context: .., dockerfile: deploy/Dockerfile}
  init: true
  read_only: true
  tmpfs: [/tmp]

x-settings: &settings ${PIPERIG_FOLDER:?see docs/guides/install.md}/settings:/etc/piperig:ro

x-configured: &configured
  configure: {condition: service_completed_successfully}

services:
  configure:
    <<: *piperig
    restart: "no"
    command: [configure, /etc/piperig]
    volumes:
      - ${PIPERIG_FOLDER}/settings:/etc/piperig

  gateway:
    <<: *piperig
    command: [run, --rig, /etc/piperig/rig.toml, --data, /var/lib/piperig]
    depends_on: *configured
    stop_grace_period: 60s
    # With all of /dev and these rules, an adapter that is unplugged and comes back is found again.
    # A group's name would be looked up in the container, where it may have another number.
    group_add: ["${PIPERIG_SERIAL_GROUP:-20}"]
    device_cgroup_rules: ["c 188:* rw", "c 166:* rw", "c 204:* rw"]  # ttyUSB, ttyACM, ttyAMA
    volumes:
      - *settings
      - ${PIPERIG_FOLDER}/journal:/var/lib/piperig
      - /dev:/dev
      - /run/systemd:/run/systemd:ro  # says whether the clock has been set

  mosquitto:
    <<: *common
    image: eclipse-mosquitto:2.0.22
    command: [mosquitto, -c, /etc/piperig/mosquitto/mosquitto.conf]
    depends_on: *configured
    volumes: [*settings]

  influxdb:
    <<: *common
    image: influxdb:1.12.4
    entrypoint: [sh, -aec, ". /etc/piperig/influxdb/environment; exec influxd -config /etc/influxdb/influxdb.conf"]
    depends_on: *configured
    volumes:
      - *settings
      - ${PIPERIG_FOLDER}/influxdb:/var/lib/influxdb

  influxdb-logins:
    <<: *piperig
    restart: "no"
    command: [configure, /etc/piperig, --influxdb-logins]
    depends_on: [influxdb]
    volumes: [*settings]

  grafana:
    <<: *common
    image: grafana/grafana:12.4.12
    entrypoint: [sh, -aec, ". /etc/piperig/grafana/environment; exec /run.sh"]
    depends_on: *configured
    volumes:
      - *settings
      - ${PIPERIG_FOLDER}/grafana:/var/lib/grafana
      - ../dashboards/json:/var/lib/grafana/dashboards/piperig:ro
      - ../dashboards/provisioning:/etc/grafana/provisioning:ro
