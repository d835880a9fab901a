/** From the submits of a script to a program. */
import { posix } from "node:path";
import { UserError } from "../../common/errors";
import { commandLine } from "../../host/shell";
import type { Language } from "../output";
import { Draft, type Resource } from "./draft";
import { addJob } from "./job";
import { type Conversion, finish } from "./languages";
import { submissionsOf, type Submission } from "./shell";
import { addPool } from "./sjst";
import { ClusterOf } from "./values";

/** Gives the job, if it has one that what follows has to wait for. */
function add(submission: Submission, after: Resource[], draft: Draft): Resource | undefined {
    const { orcaMode: deployMode, words } = submission;
    const name = posix.basename(words[0]!);
    if (name === "submit-spark.sh") return addPool(submission, after, draft);
    if (!deployMode)
        return addJob(submission, draft, {
            after,
            bigdl: name.includes("bigdl"),
            example: name === "run-example",
        });
    const cluster = new ClusterOf("yarn", { deployMode });
    const placement = { cluster, inCluster: deployMode === "cluster", job: { launcher: "python" } };
    return addJob(submission, draft, { after, placement, bigdl: true });
}

/** `path` is where the script lies, which it may ask. */
export function convertScript(
    script: string,
    language: Language = "typescript",
    path = "./script.sh",
): Conversion {
    const draft = new Draft();
    /** For each submission, the jobs that have ended once it has. */
    const ends: Resource[][] = [];
    for (const submission of submissionsOf(script, draft, path)) {
        const after = [...new Set(submission.after.flatMap((index) => ends[index]!))];
        const job = add(submission, after, draft);
        ends.push(job ? [job] : after);
    }
    if (draft.resources.length > 0) return finish(draft, language);
    const unreached = [...draft.notes].find((note) => note.includes("is not declared"));
    throw new UserError(
        `No submit command was found${unreached ? ` that bash would run, as on ${unreached.split(":")[0]}` : ""}.`,
        "Give a command or script that calls spark-submit, bigdl-submit or submit-spark.sh by name.",
    );
}

/** For a command that the user's own shell has split and expanded already. */
export function convertWords(words: string[], language: Language = "typescript"): Conversion {
    const start = words.findIndex((word) => !/^[A-Za-z_]\w*=/.test(word));
    return convertScript(commandLine(start > 0 ? ["env", ...words] : words), language);
}
