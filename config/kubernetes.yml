# An example with two replicas, one of them a standby. It has not been run on a cluster.
# The book: kubectl create configmap adjprice-book --from-file=config/memos
apiVersion: apps/v1
kind: Deployment
metadata:
  name: adjprice
spec:
  replicas: 2
  selector:
    matchLabels: {app: adjprice}
  strategy:
    rollingUpdate: {maxUnavailable: 0}
  template:
    metadata:
      labels: {app: adjprice}
    spec:
      # Otherwise the Service below would set ADJPRICE_PORT and more.
      enableServiceLinks: false
      terminationGracePeriodSeconds: 15
      securityContext:
        runAsNonRoot: true
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: {app: adjprice}
      containers:
        - name: adjprice
          image: adjprice:0.3.0  # built from the Dockerfile and pushed to your registry
          env:
            - {name: ADJPRICE_BOOTSTRAP_SERVERS, value: "kafka:9092"}
            - {name: ADJPRICE_BOOK, value: /book}
            - {name: ADJPRICE_STRICT, value: "true"}
            # With config/kubernetes-filter.yml: - {name: ADJPRICE_FILTERED, value: "true"}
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
---
apiVersion: v1
kind: Service
metadata:
  name: adjprice
spec:
  selector: {app: adjprice}
  ports:
    - {name: http, port: 8080, targetPort: http}
