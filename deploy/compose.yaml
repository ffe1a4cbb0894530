# One run of $LSRISK_DATA/job.toml on a cluster that lasts as long as the run. See README.md.
name: lsrisk

x-container: &container
  image: lsrisk:local
  pull_policy: never
  # Secrets and data keep their owner on the host, and only the owner may read a key.
  user: ${LSRISK_USER:?the uid and gid that own the keys and the data}
  init: true
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

x-data: &data
  type: bind
  source: ${LSRISK_DATA:?the folder with job.toml, its inputs and its results}
  target: /data

services:
  # Scheduler and workers serve HTTP with no authentication even with no dashboard, by default on
  # every interface. --dashboard-address keeps that inside the container.
  scheduler:
    <<: *container
    command: >-
      dask scheduler --protocol tls --host 0.0.0.0 --port 8786
      --no-dashboard --dashboard-address 127.0.0.1:0
      --tls-ca-file /run/secrets/ca.pem
      --tls-cert /run/secrets/scheduler.pem --tls-key /run/secrets/scheduler.key
    secrets: [ca.pem, scheduler.pem, scheduler.key]

  worker:
    <<: *container
    command: >-
      dask worker tls://scheduler:8786 --nthreads 1 --memory-limit 4GB --death-timeout 300
      --no-dashboard --dashboard-address 127.0.0.1:0
      --tls-ca-file /run/secrets/ca.pem
      --tls-cert /run/secrets/worker.pem --tls-key /run/secrets/worker.key
    secrets: [ca.pem, worker.pem, worker.key]
    volumes: [*data]
    depends_on: [scheduler]
    deploy:
      replicas: ${LSRISK_WORKERS:-2}

  job:
    <<: *container
    command: >-
      lsrisk run /data/job.toml --scheduler tls://scheduler:8786 --tls /run/secrets
      --wait 300 --log-format json --summary /data/summary.json
    secrets: [ca.pem, client.pem, client.key]
    volumes: [*data]
    depends_on: [scheduler, worker]

networks:
  default:
    internal: true # no route out; remove this to reach S3

secrets:
  ca.pem:
    file: ${LSRISK_TLS:?the folder that lsrisk certificates made}/ca.pem
  scheduler.pem:
    file: ${LSRISK_TLS}/scheduler.pem
  scheduler.key:
    file: ${LSRISK_TLS}/scheduler.key
  worker.pem:
    file: ${LSRISK_TLS}/worker.pem
  worker.key:
    file: ${LSRISK_TLS}/worker.key
  client.pem:
    file: ${LSRISK_TLS}/client.pem
  client.key:
    file: ${LSRISK_TLS}/client.key
