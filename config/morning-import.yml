# Checks the book against OCC's daily list of deliverables; see docs/lists.md. It has not been run on a cluster.
# A failed job means that a root disagreed or was refused, or that the list could not be fetched: alert on it.
apiVersion: batch/v1
kind: CronJob
metadata:
  name: adjprice-morning-import
spec:
  # Each weekday's report, on the morning after.
  schedule: "30 6 * * 2-6"
  timeZone: America/New_York
  concurrencyPolicy: Forbid
  startingDeadlineSeconds: 7200
  jobTemplate:
    spec:
      # A disagreement would only be found again.
      backoffLimit: 0
      activeDeadlineSeconds: 900
      template:
        spec:
          restartPolicy: Never
          # Otherwise the adjprice Service would set ADJPRICE_PORT and more.
          enableServiceLinks: false
          securityContext:
            runAsNonRoot: true
            runAsUser: 10001
          initContainers:
            - name: fetch
              image: curlimages/curl  # pin a version
              command:
                - sh
                - -c
                # At this hour the date in UTC is New York's.
                - >-
                  day=$(date -u -d "@$(( $(date +%s) - 86400 ))" +%Y%m%d) &&
                  curl --fail --silent --show-error --retry 5 --output /list/ess.txt
                  "https://marketdata.theocc.com/ess-reports?reportDate=$day"
              securityContext:
                allowPrivilegeEscalation: false
                readOnlyRootFilesystem: true
              volumeMounts:
                - {name: list, mountPath: /list}
          containers:
            - name: import
              image: adjprice:0.1.0  # the service's own
              args: [memo, import, /list/ess.txt, --publish]
              env:
                - {name: ADJPRICE_BOOTSTRAP_SERVERS, value: "kafka:9092"}
                - {name: ADJPRICE_BOOK, value: /book}
              resources:
                requests: {cpu: 250m, memory: 128Mi}
                limits: {memory: 512Mi}
              securityContext:
                allowPrivilegeEscalation: false
                readOnlyRootFilesystem: true
              volumeMounts:
                - {name: list, mountPath: /list, readOnly: true}
                - {name: book, mountPath: /book, readOnly: true}
          volumes:
            - name: list
              emptyDir: {}
            - name: book
              configMap: {name: adjprice-book}
