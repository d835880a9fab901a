import pulumi
import pulumi_sparkyard as yard

config = pulumi.Config()
storage = config.get("storage", f"hdfs:///tmp/pipeline/{pulumi.get_stack()}")

# Another team adds a file to this folder each day. It is only read.
readings = yard.ExternalDataset("readings", uri=config.get("readings", "hdfs:///warehouse/readings"))

# With `store`, a runner whose cache is empty has nothing to build.
env = yard.CondaArchive("env", file="environment/requirements.txt", store=f"{storage}/environments")


def step(name: str, *args: pulumi.Input[str]) -> yard.SparkJob:
    return yard.SparkJob(
        name,
        # In cluster mode a job outlives its runner, and the next runner carries on with it.
        cluster=yard.clusters.yarn(deploy_mode="cluster"),
        environment=env,
        # Only the step's own module, so that an edit to one step does not run the others.
        code=["src/pipeline/__init__.py", f"src/pipeline/{name}.py"],
        module=f"pipeline.{name}",
        args=list(args),
        reuse=True,
        artifacts_dir=f"{storage}/runs",
        executors={"count": 1, "cores": 1, "memory": "1g"},
        timeout="30m",
    )


# A job that takes an artifact of another waits for it, and runs again when that artifact differs.
features = step("features", readings.uri)
train = step("train", features.artifacts["table"])
predict = step("predict", features.artifacts["table"], train.artifacts["model.json"])

production = yard.HdfsDataset("production", source=train.artifacts["model.json"], destination=f"{storage}/production")

pulumi.export("rows", features.result["rows"])
pulumi.export("coefficients", train.result["coefficients"])
pulumi.export("model", production.uri)
pulumi.export("predictions", predict.artifacts["predictions"])
