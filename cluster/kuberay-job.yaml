# It needs KubeRay 1.6 or later. Build and push the image of cluster/Dockerfile, and put its name below. Then:
#
#   kubectl create secret generic distsolve-token --from-literal=auth_token="$(openssl rand -hex 32)"
#   kubectl apply -f cluster/kuberay-job.yaml
#
# The run folder is on the claim distsolve-runs, which must exist, so that it outlives the pods.
apiVersion: ray.io/v1
kind: RayJob
metadata:
  name: distsolve
spec:
  entrypoint: distsolve solve uniform:1000000 --address auto --time-limit 600 --run-dir /runs/uniform1000000
  shutdownAfterJobFinishes: true
  submitterPodTemplate:
    spec:
      restartPolicy: Never
      containers:
        - name: submitter
          image: &image distsolve:latest
          env: &environment
            - name: RAY_AUTH_MODE
              value: token
            - name: RAY_AUTH_TOKEN
              valueFrom:
                secretKeyRef: { name: distsolve-token, key: auth_token }
            - name: RAY_USAGE_STATS_ENABLED
              value: "0"
            # `ray job stop` would otherwise kill a run after 3 s, while it saves its population.
            - name: RAY_JOB_STOP_WAIT_TIME_S
              value: "30"
  rayClusterSpec:
    # The image's. The operator reads the token, with which it follows the job, only from authOptions.
    rayVersion: 2.61.0
    authOptions: { mode: token, secretName: distsolve-token }
    headGroupSpec:
      rayStartParams:
        num-cpus: "0"
        disable-usage-stats: "true"
        object-store-memory: "500000000"
      template:
        spec:
          securityContext: { fsGroup: 1000 }
          containers:
            - name: head
              image: *image
              env: *environment
              # Deleting the RayJob stops the run, and the pods must outlast its last save.
              lifecycle: &linger
                preStop: { exec: { command: [sleep, "25"] } }
              resources:
                limits: { cpu: "2", memory: 4Gi }
              volumeMounts:
                - { name: runs, mountPath: /runs }
          volumes:
            - name: runs
              persistentVolumeClaim: { claimName: distsolve-runs }
    workerGroupSpecs:
      - groupName: workers
        replicas: 4
        minReplicas: 4
        maxReplicas: 4
        rayStartParams:
          object-store-memory: "500000000"
        template:
          spec:
            containers:
              - name: worker
                image: *image
                env: *environment
                lifecycle: *linger
                resources:
                  limits: { cpu: "8", memory: 4Gi }
