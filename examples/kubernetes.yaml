# A Dask scheduler and 32 workers for `jaxca correct --cluster`. This has not been run.
# It needs YOUR_IMAGE, with jaxca[cluster], and a ReadWriteMany volume claim named photos.
#
#   kubectl apply -f examples/kubernetes.yaml
#   kubectl exec -it scheduler -- jaxca correct /data/photos -o /data/corrected --cluster tcp://scheduler:8786
apiVersion: v1
kind: Pod
metadata: {name: scheduler, labels: {app: scheduler}}
spec:
  containers:
    - name: scheduler
      image: YOUR_IMAGE
      command: [dask, scheduler]
      volumeMounts: [{name: photos, mountPath: /data}]
  volumes: [{name: photos, persistentVolumeClaim: {claimName: photos}}]
---
apiVersion: v1
kind: Service
metadata: {name: scheduler}
spec: {selector: {app: scheduler}, ports: [{port: 8786}]}
---
apiVersion: apps/v1
kind: Deployment
metadata: {name: workers}
spec:
  replicas: 32
  selector: {matchLabels: {app: worker}}
  template:
    metadata: {labels: {app: worker}}
    spec:
      containers:
        - name: worker
          image: YOUR_IMAGE
          command: [dask, worker, "tcp://scheduler:8786", --nthreads, "3", --memory-limit, "0"]
          resources: {limits: {cpu: "4", memory: 4Gi}}
          volumeMounts: [{name: photos, mountPath: /data}]
      volumes: [{name: photos, persistentVolumeClaim: {claimName: photos}}]
