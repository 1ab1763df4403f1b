# Checks the book against a vendor's calendar of actions and list of deliverables; see docs/book/lists.md.
# It has not been run on a cluster. A failed job means that a memo is missing, or that a fetch failed: alert on it.
# Do not point it at OCC: its terms are reported to forbid automated downloads.
apiVersion: batch/v1
kind: CronJob
metadata:
  name: adjprice-morning-import
spec:
  schedule: "30 7 * * 1-5"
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
                - |
                  set -e
                  day() { date -u -d "@$(( $(date +%s) + $1 * 86400 ))" +%F; }
                  # Every page of a reply, one after another.
                  get() {
                    token=
                    while :; do
                      curl --fail --silent --show-error --retry 5 --output /list/page --get "$1" \
                        -H "APCA-API-KEY-ID: $KEY" -H "APCA-API-SECRET-KEY: $SECRET" \
                        ${token:+--data-urlencode page_token=$token}
                      cat /list/page
                      token=$(sed -n 's/.*"next_page_token": *"\([^"]*\)".*/\1/p' /list/page)
                      [ -n "$token" ] || break
                    done
                  }
                  get "https://data.alpaca.markets/v1/corporate-actions?start=$(day -7)&end=$(day 30)&limit=1000" > /list/actions.json
                  for root in $ROOTS; do
                    get "https://api.alpaca.markets/v2/options/contracts?root_symbol=$root&show_deliverables=true&expiration_date_lte=2099-12-31"
                  done > /list/roots.json
              env:
                - {name: ROOTS, value: "OAK1 ASH1"}  # the book's series
              envFrom:
                - secretRef: {name: alpaca}  # with KEY and SECRET
              securityContext:
                allowPrivilegeEscalation: false
                readOnlyRootFilesystem: true
              volumeMounts:
                - {name: list, mountPath: /list}
          containers:
            - name: import
              image: adjprice:0.3.0  # the service's own
              args: [memo, import, /list/actions.json, /list/roots.json, --publish]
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
