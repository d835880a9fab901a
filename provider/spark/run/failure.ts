/** What a run's output says went wrong with it. */
import { maskSecrets } from "../../common/secrets";
import { readContents } from "../job/contents";
import { findLocalMaster, LEAVE_MASTER_OUT, wordsForMaster } from "../job/local-master";
import { abridged, driverError, hintsFor, LOCAL_EXECUTOR, mayLackItsError } from "./diagnosis";
import { type Observation, secretsOf, type Session } from "./driver";
import { lastErrorIn } from "./error-search";
import { interruptionIn, namesOwnLimit } from "./interruption";
import type { Run } from "./record";

const NO_CONTEXT_ON_YARN = /User did not initialize spark context|SparkContext did not initialize after/;

/** YARN's cluster mode gives 13 for every failure before a SparkContext has registered, so the code alone names no cause. */
async function hintForCode13({ job, context }: Session, output: string): Promise<string | undefined> {
    const ranLocally = LOCAL_EXECUTOR.test(output);
    if (!ranLocally && !NO_CONTEXT_ON_YARN.test(output)) return undefined;
    const meaning = "Exit code 13 means that the program started no SparkContext on YARN.";
    const found = await readContents(job, { projectDir: context.projectDir, via: job.cluster.via }).then(
        (contents) => findLocalMaster(contents, job.module),
        () => undefined,
    );
    if (found) return `${meaning} ${wordsForMaster(found)}. ${LEAVE_MASTER_OUT}`;
    if (ranLocally) return `${meaning} Its log shows that it set a local master. ${LEAVE_MASTER_OUT}`;
    return `${meaning} Cluster mode needs one, within spark.yarn.am.waitTime.`;
}

/** The driver's own error may show an interruption that its cluster takes for a failure. */
export async function explainFailure(
    session: Session,
    run: Run,
    verdict: Observation,
): Promise<{ error: string; interrupted?: true }> {
    const { driver } = session;
    // Masked before anything is cut, which would leave a secret's start unrecognised.
    const mask = (text: string): string => maskSecrets(text, secretsOf(session));
    const output = mask(await driver.driverOutput(run).catch(() => ""));
    const detail = abridged(mask(verdict.detail ?? ""));
    const isWorthSearching = !verdict.killed && !verdict.lingers && mayLackItsError(output);
    const earlier = isWorthSearching && (await lastErrorIn(driver.openLog(run), mask).catch(() => undefined));
    const cause = earlier || driverError(output);
    // Spark logs a container's death as a warning, well before the error that it leads to.
    const warnings = output
        .split("\n")
        .filter((line) => /\b(WARN|ERROR)\b.*(Container|Lost exec)/.test(line.slice(0, 2000)));
    const hints = hintsFor([detail, cause, ...warnings].join("\n"));
    const forCode13 = /AM Container .* exitCode: 13\b/.test(detail) && (await hintForCode13(session, output));
    if (forCode13) hints.unshift(mask(forCode13));
    const mayShow = !verdict.killed && !verdict.interrupted && !namesOwnLimit(detail);
    const shown = mayShow && interruptionIn(cause, output);
    const error = [shown, detail, cause, ...hints.map((hint) => `Hint: ${hint}`)].filter(Boolean).join("\n");
    return shown || (verdict.interrupted && !verdict.killed) ? { error, interrupted: true } : { error };
}

/** A master that a jar sets, or that a script works out, shows only in the log. A spare's master is ours. */
export async function warnOfLocalRun({ job, driver, context }: Session, run: Run): Promise<void> {
    if (job.cluster.kind === "local" || run.warm) return;
    if (!LOCAL_EXECUTOR.test(await driver.recentOutput(run).catch(() => ""))) return;
    context.warn(
        `The program set a local master, so its tasks ran in the driver, and not on the cluster. ${LEAVE_MASTER_OUT}`,
    );
}
