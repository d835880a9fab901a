/** A create never adopts or stops what some state has stored, whatever it is or was called. */
import { existsSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { uniqueName } from "../support/datasets";
import { Gate, gatedScript } from "../support/jobs";
import { pretendEnvironment } from "../support/packing";
import { soakOnly } from "../support/soak-only";
import { type Hadoop, sharedHadoop } from "../testbed/hadoop";
import { program, Project } from "../testbed/project";
import { scratch, waitFor } from "../testbed/run";
import { quickSpark, sparkHome } from "../testbed/spark";
import { applicationsOf, idleOnYarn } from "../testbed/yarn";

let hadoop: Hadoop;
beforeAll(async () => void (hadoop = await sharedHadoop()));

const create = async (body: string) =>
    Project.create(
        { ...program(body), "job.py": gatedScript(), "data/a.csv": "1" },
        { ...hadoop.env, SPARK_HOME: await sparkHome(), ...(await quickSpark()) },
    );

/** Renames the stack, and makes a new one under its old name. Gives the renamed one. */
async function renameToProd(project: Project) {
    await project.succeed("stack", "rename", "prod");
    const prod = project.withStack("prod");
    await project.succeed("stack", "init", "dev");
    return prod;
}

soakOnly(() => {
    test("a job leaves alone the run of each resource that had its name", async () => {
        const [gate, name] = [new Gate(), uniqueName()];
        const job = (resource: string, day: number, options = "{}") =>
            `new yard.SparkJob("${resource}", ${JSON.stringify(idleOnYarn(gate, { name, triggers: [day] }))}, ${options});`;
        const alive = async () =>
            (await applicationsOf(hadoop, name))
                .filter(({ state }) => state !== "KILLED")
                .map(({ id }) => id)
                .sort();
        const project = await create(job("train", 1));
        const applications: string[] = [];
        async function upStartsAnother(body: string, ...flags: string[]) {
            project.write(program(body));
            await project.up(...flags);
            applications.push(project.resource("train").outputs.applicationId);
            expect(await alive()).toEqual(applications);
        }
        await upStartsAnother(job("train", 1));

        const prod = await renameToProd(project);
        await upStartsAnother(job("train", 2));
        expect((await prod.up()).changes).toEqual({});

        await project.succeed("stack", "init", "other");
        await project.succeed(
            "state",
            "move",
            "--yes",
            "--source=dev",
            "--dest=other",
            project.resource("train").urn,
        );
        await upStartsAnother(job("train", 2));

        const aliased = job("renamed", 2, '{ aliases: [{ name: "train" }] }');
        project.write(program(aliased));
        expect((await project.up()).changes).toEqual({});
        await upStartsAnother(job("renamed", 2) + job("train", 2));

        for (const stack of [project, prod, project.withStack("other")]) await stack.destroy();
        expect(await alive()).toEqual([]);
    });
});

test("after `stack rm --force`, and a replacement that retains the old one, a job runs again", async () => {
    const gate = new Gate();
    gate.open();
    // Its record lies in a folder that every runner sees, and stays there.
    const cluster = {
        kind: "standalone",
        masters: "127.0.0.1:1",
        webUrls: ["http://127.0.0.1:1"],
        stagingDir: scratch(),
    };
    const inputs = JSON.stringify({ cluster, app: "job.py", args: [gate.folder] });
    const project = await create(`new yard.SparkJob("train", ${inputs}, { retainOnDelete: true });`);
    await project.up();

    await project.up("--replace", project.resource("train").urn);
    expect(gate.starts).toHaveLength(2);

    await project.succeed("stack", "rm", "--force", "--yes");
    await project.succeed("stack", "init", "dev");
    await project.up();
    expect(gate.starts).toHaveLength(3);
});

test("a run counts as stored though the same up goes on, and is killed", async () => {
    const [quick, slow] = [new Gate(), new Gate()];
    quick.open();
    const job = (name: string, gate: Gate) =>
        `new yard.SparkJob("${name}", { app: "job.py", args: ["${gate.folder}"] });`;
    const project = await create(job("quick", quick) + job("slow", slow));
    const up = project.startUp();
    await Promise.all([quick.reached(), slow.reached()]);
    const marks = join(project.env.SPARKYARD_STATE_DIR!, "unstored-v1");
    await waitFor("the first to be marked", () => readdirSync(marks).length === 1, 60_000);
    await up.kill();

    await renameToProd(project);
    slow.open();
    await project.up();
    expect([quick.starts.length, slow.starts.length]).toEqual([2, 1]);
});

test("a dataset and a published archive stay the renamed stack's", async () => {
    const [destination, store] = [join(scratch(), "data"), scratch("store")];
    const archive = `new yard.CondaArchive("env", { prefix: "${pretendEnvironment()}", store: "${store}" });`;
    const project = await create(
        `${archive} new yard.HdfsDataset("data", { source: "data", destination: "${destination}" });`,
    );
    await project.up();
    const prod = await renameToProd(project);

    project.write({ "data/a.csv": "2" });
    const { output } = await project.tryUp("--continue-on-error");
    expect(output).toMatch(/overlaps .*the dataset "data" .* has since been renamed, moved or retained/);
    expect(project.resource("env")).toBeDefined();
    await project.destroy();

    expect(readFileSync(join(destination, "a.csv"), "utf8")).toBe("1");
    expect(readdirSync(store).filter((name) => name.endsWith(".tar.gz"))).toHaveLength(1);
    await prod.destroy();
    expect([existsSync(destination), readdirSync(store)]).toEqual([false, []]);
});

soakOnly(() => {
    test("two users share a stack: a killed up is never run twice, and a destroyed job is not adopted", async () => {
        const [gate, name] = [new Gate(), uniqueName()];
        const job = (day: number, wait: boolean) =>
            program(
                `new yard.SparkJob("train", ${JSON.stringify(idleOnYarn(gate, { name, triggers: [day], wait }))});`,
            );
        const alice = await create("");
        const bob = alice.checkOutElsewhere();
        [alice.env.HADOOP_USER_NAME, bob.env.HADOOP_USER_NAME] = ["alice", "bob"];
        const applications = async () =>
            (await applicationsOf(hadoop, name))
                .sort((a, b) => a.startedTime - b.startedTime)
                .map(({ user, state }) => `${user} ${state}`);

        // First a create is killed, and then an update.
        for (const day of [1, 2]) {
            alice.write(job(day, true));
            const killed = alice.startUp();
            await gate.reached(day);
            await killed.kill();

            for (const user of [alice, bob]) user.write(job(day, false));
            expect((await bob.tryUp()).output).toMatch(/An `up` by alice was cut short.* Have alice run/);
            if (day === 2)
                expect((await bob.pulumi("destroy", "--yes")).output).toContain("by alice was cut short");
            expect((await alice.up()).output).toContain("Carrying on");
            expect((await bob.up()).changes).toEqual({});
        }
        await bob.destroy();
        expect(await applications()).toEqual(["alice KILLED", "alice KILLED"]);

        await alice.up();
        expect(await applications()).toEqual(["alice KILLED", "alice KILLED", "alice ACCEPTED"]);
        await alice.destroy();
    });
});
