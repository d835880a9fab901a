import pulumi
import pulumi_sparkyard as yard

clusters = {"local": yard.clusters.local(threads=2), "yarn": yard.clusters.yarn(deploy_mode="cluster")}

# `pulumi config set cluster yarn` moves the job.
where = pulumi.Config().get("cluster", "local")
if where not in clusters:
    raise pulumi.RunError(f"cluster: must be one of: {', '.join(clusters)}.")

env = yard.CondaArchive("env", file="job-requirements.txt")

job = yard.SparkJob(
    "train",
    cluster=clusters[where],
    environment=env,
    app="train.py",
    executors=None if where == "local" else {"count": 2, "cores": 1, "memory": "1g", "memory_overhead": "1g"},
    timeout="20m",
)

pulumi.export("accuracy", job.result["accuracy"])
pulumi.export("model", job.artifacts["model.json"])
