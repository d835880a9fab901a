# The same pipeline under the Pulumi Kubernetes Operator 2, in place of the three workflows.
apiVersion: v1
kind: ServiceAccount
metadata:
  name: pipeline
  namespace: default
---
# Lets the workspace pod check that a request comes from the operator.
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRoleBinding
metadata:
  name: pipeline-auth-delegator
roleRef:
  apiGroup: rbac.authorization.k8s.io
  kind: ClusterRole
  name: system:auth-delegator
subjects:
  - kind: ServiceAccount
    name: pipeline
    namespace: default
---
apiVersion: pulumi.com/v1
kind: Stack
metadata:
  name: pipeline
  namespace: default
spec:
  serviceAccountName: pipeline
  projectRepo: https://git.example.org/team/pipeline.git
  branch: main
  stack: prod
  backend: s3://example-pulumi-state
  secretsProvider: passphrase

  # Every ten minutes: look for a commit and for new data, and repair drift. With nothing changed, no job runs.
  refresh: true
  continueResyncOnCommitMatch: true
  resyncFrequencySeconds: 600

  envRefs:
    PULUMI_CONFIG_PASSPHRASE:
      type: Secret
      secret:
        name: pipeline
        key: passphrase
    HADOOP_CONF_DIR:
      type: Literal
      literal:
        value: /etc/hadoop/conf

  workspaceTemplate:
    spec:
      # Build it FROM pulumi/pulumi:latest-nonroot, with Java 17 added. The operator runs it as user 1000, and
      # Pulumi's other images have no home for that user. Also pip install pulumi-sparkyard there, onto PATH:
      # a new pod's refresh needs the plugin before the program has run.
      image: registry.example.org/pulumi-nonroot-with-java:1
      podTemplate:
        spec:
          containers:
            - name: pulumi
              volumeMounts:
                - name: hadoop-conf
                  mountPath: /etc/hadoop/conf
          volumes:
            - name: hadoop-conf
              configMap:
                name: hadoop-conf
