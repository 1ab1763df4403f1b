# Two filters, for a feed that is too fast for one core. It has not been run on a cluster.
# Apply it beside config/kubernetes.yml, and set ADJPRICE_FILTERED there. Give both the same book and settings.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: adjprice-filter
spec:
  replicas: 2
  selector:
    matchLabels: {app: adjprice-filter}
  strategy:
    rollingUpdate: {maxUnavailable: 0}
  template:
    metadata:
      labels: {app: adjprice-filter}
    spec:
      # Otherwise the Service named adjprice would set ADJPRICE_PORT and more.
      enableServiceLinks: false
      terminationGracePeriodSeconds: 15
      securityContext:
        runAsNonRoot: true
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: {app: adjprice-filter}
      containers:
        - name: filter
          image: adjprice:0.3.0  # built from the Dockerfile and pushed to your registry
          args: [filter]
          env:
            - {name: ADJPRICE_BOOTSTRAP_SERVERS, value: "kafka:9092"}
            - {name: ADJPRICE_BOOK, value: /book}
          ports:
            - {name: http, containerPort: 8080}
          startupProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 2
            failureThreshold: 30
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            timeoutSeconds: 5
          readinessProbe:
            httpGet: {path: /readyz, port: http}
            periodSeconds: 2
          resources:
            requests: {cpu: "1", memory: 256Mi}
            limits: {memory: 512Mi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
          volumeMounts:
            # Not by subPath, which would keep changes to the ConfigMap from the pod.
            - {name: book, mountPath: /book, readOnly: true}
      volumes:
        - name: book
          configMap: {name: adjprice-book}
