# Only the cluster's own pods and the client may connect. No port is named because workers choose
# theirs at random.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: lsrisk
spec:
  podSelector:
    matchLabels:
      dask.org/cluster-name: lsrisk
  policyTypes: [Ingress]
  ingress:
    - from:
        - podSelector:
            matchLabels:
              dask.org/cluster-name: lsrisk
        - podSelector:
            matchLabels:
              app.kubernetes.io/name: lsrisk-client
