/** What a run is made from, as its history shows it. */
import type { Context } from "../../../common/context";
import { credentialsIn } from "../../../common/credentials";
import { digestOf } from "../../../common/digest";
import { MASK, maskSecrets } from "../../../common/secrets";
import { shortened } from "../../../common/text";
import { localHost } from "../../../host";
import { FILE_INPUTS } from "../../job/files";
import type { Fingerprint, Reading } from "../../job/fingerprint";
import type { JobSettings } from "../../job/schema";
import { jobSecretValues, secretKeys } from "../../job/secrets";
import { scriptsMention } from "../../job/sources";
import { masked } from "../folder/masking";
import type { Provenance, Run } from "../record";

const CODE = [...FILE_INPUTS, "example", "mainClass", "packages"];
/** These count only where they are set, so that a job without them keeps the digest that its history has. */
const LATER_CODE = ["code", "module"];
const DIGEST_DIGITS = 16;
const MOST_ARGUMENTS = 60;
const LONGEST_ARGUMENT = 300;
const GIT_WITHIN_MS = 5000;

/** Nothing where the project is in no repository, or there is no git. */
async function checkoutOf({ projectDir }: Context): Promise<Pick<Provenance, "commit" | "uncommitted">> {
    const command = [
        "git",
        "--no-optional-locks",
        "status",
        "--porcelain=v2",
        "--branch",
        "--no-ahead-behind",
        "-uno",
        ".",
    ];
    const answer = await localHost
        .run(command, { cwd: projectDir, timeoutMs: GIT_WITHIN_MS })
        .catch(() => undefined);
    const commit = /^# branch\.oid ([\da-f]+)$/m.exec(answer?.stdout ?? "")?.[1];
    return commit ? { commit, uncommitted: /^[12u] /m.test(answer!.stdout) } : {};
}

/**
 * The digests of the environment, and of a job's one dataset, are those that their resources give.
 * An earlier job counts by its run's id, unless it has one.
 */
export function inputsOf(
    job: JobSettings,
    fingerprint: Fingerprint,
    { secrets }: Context,
): Pick<Provenance, "digests" | "args"> {
    const contentOf = (mark: string): string => job.data?.find(({ runId }) => runId === mark)?.digest ?? mark;
    const upstream = job.upstream?.map(contentOf).sort() ?? [];
    const [marked, values] = [secretKeys(job, "args", secrets), jobSecretValues(job, secrets)];
    const named = masked({ args: job.args }, [], []).secrets;
    const args = (job.args ?? []).map((argument, at) =>
        marked.includes(`${at}`)
            ? MASK
            : shortened(
                  maskSecrets(argument, [...values, ...named, ...credentialsIn(argument)]),
                  LONGEST_ARGUMENT,
              ),
    );
    const code = [...CODE, ...LATER_CODE.filter((input) => input in fingerprint)];
    return {
        digests: {
            code: digestOf(code.map((input) => fingerprint[input] ?? "")).slice(0, DIGEST_DIGITS),
            data: (upstream.length > 1 ? digestOf(upstream) : upstream[0])?.slice(0, DIGEST_DIGITS),
            environment: job.environment?.digest.slice(0, DIGEST_DIGITS),
        },
        args: args.length > MOST_ARGUMENTS ? [...args.slice(0, MOST_ARGUMENTS), "…"] : args,
    };
}

export type Description = Pick<Run, "origin" | "reports">;

/** `changed` says why the job runs. It never rejects, so it can be under way while the submit is prepared. */
export async function describeRun(
    { reading: { job, contents }, fingerprint }: { reading: Reading; fingerprint: Fingerprint },
    changed: string[],
    context: Context,
): Promise<Description> {
    const [checkout, reports] = await Promise.all([
        checkoutOf(context),
        scriptsMention("sparkyard_job", contents).catch(() => false),
    ]);
    return { origin: { ...checkout, changed, ...inputsOf(job, fingerprint, context) }, reports };
}
