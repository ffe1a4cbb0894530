apiVersion: batch/v1
kind: CronJob
metadata:
  name: lsrisk-nightly
spec:
  schedule: "0 2 * * 2-6" # the night after each weekday
  timeZone: Etc/UTC
  concurrencyPolicy: Forbid
  startingDeadlineSeconds: 14400
  jobTemplate:
    spec:
      activeDeadlineSeconds: 14400
      # A rerun does only what is missing. It would not mend failed trades, which is status 1.
      # Status 2 is retried because it includes a scheduler or workers that are not up yet.
      backoffLimit: 2
      podFailurePolicy:
        rules:
          - action: FailJob
            onExitCodes: {containerName: job, operator: In, values: [1]}
      template:
        metadata:
          labels:
            app.kubernetes.io/name: lsrisk-client
        spec:
          restartPolicy: Never
          automountServiceAccountToken: false
          securityContext:
            runAsNonRoot: true
            fsGroup: 10001
            fsGroupChangePolicy: OnRootMismatch
            seccompProfile: {type: RuntimeDefault}
          containers:
            - name: job
              image: registry.example.com/lsrisk:VERSION
              command:
                - lsrisk
                - run
                - /data/job.toml
                - --scheduler=tls://lsrisk-scheduler:8786
                - --tls=/tls
                - --wait=300
                - --log-format=json
                - --summary=/data/summary.json
              resources:
                requests: {cpu: "1", memory: 4Gi}
                limits: {memory: 4Gi}
              securityContext:
                allowPrivilegeEscalation: false
                readOnlyRootFilesystem: true
                capabilities: {drop: [ALL]}
              volumeMounts:
                - {name: tls, mountPath: /tls, readOnly: true}
                - {name: tmp, mountPath: /tmp}
                - {name: data, mountPath: /data}
          volumes:
            - name: tls
              secret: {secretName: lsrisk-client-tls, defaultMode: 0440}
            - name: tmp
              emptyDir: {}
            - name: data
              persistentVolumeClaim: {claimName: lsrisk-data}
