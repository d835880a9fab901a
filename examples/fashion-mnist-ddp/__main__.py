import pulumi
import pulumi_sparkyard as yard

from data import fashion_mnist

clusters = {"local": yard.clusters.local(threads=2), "yarn": yard.clusters.yarn(deploy_mode="cluster")}

# `pulumi config set cluster yarn` moves the data to HDFS and the job to YARN.
config = pulumi.Config()
where = config.get("cluster", "local")
if where not in clusters:
    raise pulumi.RunError(f"cluster: must be one of: {', '.join(clusters)}.")
home = "out" if where == "local" else "hdfs:///tmp/fashion-mnist-ddp"
storage = config.get("storage", f"{home}/{pulumi.get_stack()}")

# Headers and the packages' own tests would only slow every node's first start.
env = yard.CondaArchive("env", file="environment.yml", exclude=["include", "tests"])

data = yard.HdfsDataset("fashion-mnist", source=fashion_mnist(), destination=f"{storage}/data")

job = yard.SparkJob(
    "train",
    cluster=clusters[where],
    environment=env,
    app="launch.py",
    py_files=["training.py"],
    args=["--data", data.uri, "--epochs", config.get("epochs", "10")],
    # PyTorch runs outside the JVM, so its memory counts as overhead.
    executors=None if where == "local" else {"count": 2, "cores": 1, "memory": "1g", "memory_overhead": "2g"},
    timeout="30m",
    artifacts_dir=f"{storage}/models",
)

pulumi.export("accuracy", job.result["accuracy"])
pulumi.export("model", job.artifacts["model.pt"])
