/** What the engine shows of checkpoints, in each language. integration/whose-checkpoints has the rules. */
import { sparkyard, sparkyardJson } from "../support/cli";
import { LANGUAGES, programIn, projectIn, ref } from "../support/programs";
import { soakOnlyUnless } from "../support/soak-only";
import { scratch } from "../testbed/run";

const script = (ending: string) => `
import os, signal, sparkyard_job
step = int(open("state").read()) if sparkyard_job.restore("state") else 0
with open("state", "w") as file:
    file.write(str(step + 1))
sparkyard_job.checkpoint("state")
if step == 0:
    os.kill(os.getpid(), signal.SIGKILL)
${ending}`;

for (const language of LANGUAGES)
    soakOnlyUnless(language === "python", () =>
        test(`in ${language}, a run resumes, fails, and is gone on from with mended code`, async () => {
            const inputs = { app: "train.py", artifactsDir: scratch("runs"), resumes: 2 };
            const files = (more = {}) =>
                programIn(
                    language,
                    { train: ["SparkJob", { ...inputs, ...more }] },
                    { step: ref("train.result.step") },
                );
            const project = await projectIn(language, { ...files(), "train.py": script("1 / 0") });
            expect((await project.tryUp()).output).toMatch(
                /resumes from its checkpoint[^]*ZeroDivisionError/,
            );
            const [{ id }] = await sparkyardJson(project, "history", "train");
            expect((await sparkyard(project, "history")).stdout).toMatch(/ resumes [^]* failed +1 /);
            expect((await project.preview()).output).toContain(
                `It goes on from the checkpoint in the run ${id}`,
            );
            const replace = ["--replace", project.resource("train").urn];
            expect((await project.preview(...replace)).output).toContain(
                "Replacing it removes the checkpoint",
            );

            project.write({ "train.py": script("sparkyard_job.report(step=step)") });
            const input = language === "python" ? "resume_from" : "resumeFrom";
            expect((await project.preview()).output).toContain(`set \`${input}\` to "${id}"`);
            project.write(files({ resumeFrom: id }));
            expect((await project.tryUp(...replace)).output).toContain(
                "--replace would remove that checkpoint",
            );
            expect((await project.up()).outputs).toEqual({ step: 2 });
            project.write(files());
            expect((await project.up()).changes).toEqual({});
        }),
    );
