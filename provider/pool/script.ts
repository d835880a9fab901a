import { exportLines, quote } from "../host/shell";
import { vendorOf } from "./gpus";
import { schedulerOf, UNLISTED } from "./schedulers";
import type { PoolSpec } from "./settings";
import type { PoolSizes } from "./types";

/** What must not outlast an allocation, in its folder. */
export const SECRET_FILES = "conf/spark-defaults.conf conf/env.sh queue/* jobs/*/conf exec/*";
const ENDED = JSON.stringify({ version: 1, state: "ended", nodes: [], joined: 0, jobId: "%s" });
/** The exit code of the runtime's "check", for a batch job that has nothing to run. */
const NOT_NEEDED = 3;

function setupLines(spec: PoolSpec): string[] {
    const modules = [...(spec.modules ?? []), ...(spec.daos ? [spec.daos.module] : [])];
    const paths = modules.length > 0 || spec.setup?.length ? (spec.modulePaths ?? []) : [];
    const orFail = (what: string): string => `|| fail ${quote(what)}`;
    return [
        ...exportLines(vendorOf(spec.node).env),
        "source conf/env.sh",
        ...paths.map((path) => `module use ${quote(path)} ${orFail(`module use ${path}`)}`),
        ...modules.map((name) => `module load ${quote(name)} ${orFail(`module load ${name}`)}`),
        // Through eval, a stray quote or a comment cannot swallow the lines after it.
        ...(spec.setup ?? []).map(
            (command, index) => `eval ${quote(command.replace(/\r\n?/g, "\n"))} ${orFail(`setup[${index}]`)}`,
        ),
    ];
}

/**
 * The job script. The scheduler runs it in the allocation's folder, once for each batch job. It then runs itself on
 * every node, because PBS passes no variables on. Secrets stay out of it: the scheduler keeps a copy.
 */
export function jobScript(spec: PoolSpec, sizes: PoolSizes): string {
    const { directives, inJob } = schedulerOf(spec);
    return `#!/bin/bash -l
${directives(spec, sizes).join("\n")}

# Roles: "pool" on the first node, and "worker" on each node.
sparkyard_role=\${1:-pool}
set --
if [ "$sparkyard_role" = pool ]; then cd "${inJob.folder}"; else cd "$(dirname "$0")"; fi || exit
export SPARKYARD_POOL_DIR=$PWD
${inJob.prepare.map((line) => `${line}\n`).join("")}
case $sparkyard_role in
pool)
    exec >>logs/pool.log 2>&1
    export SPARKYARD_BATCH_JOB=${inJob.id}
    # Before the modules take their time. Where only they bring Python, the pool checks after them.
    python3 -B -E runtime/main.py check
    [ $? != ${NOT_NEEDED} ] || { rm -f ${UNLISTED}; exit 0; }
    # A failed start ends the work of this folder. The scheduler drops the follow-ups of a job that exits with 0.
    give_up() {
        cd "$SPARKYARD_POOL_DIR" && rm -rf ${UNLISTED} ${SECRET_FILES}
        printf '${ENDED}' "$SPARKYARD_BATCH_JOB" >.status.json
        mv .status.json status.json
        [ ! -L follow-ups/1 ] || exit 0
    }
    trap give_up EXIT
    # After a requeue, this job comes back for the work. After a cancellation, its follow-up ends it.
    trap 'trap - EXIT; rm -f "$SPARKYARD_POOL_DIR/${UNLISTED}"; exit 143' TERM
    exec {SPARKYARD_FIRST_VARIABLES}< <(env -0)
    export SPARKYARD_FIRST_VARIABLES
    ${inJob.listNodes} >conf/nodes
    sparkyard_command=(${inJob.launch(spec)} /bin/bash -l "$PWD/job.sh" worker)
    ;;
worker)
    sparkyard_node=$(sed -n "$((${inJob.nodeIndex} + 1))p" conf/nodes)
    # A node may be listed more than once, and gets one worker.
    mkdir "claims/$sparkyard_node" 2>/dev/null || exit 0
    mkdir -p "work/$sparkyard_node"
    exec >>"logs/worker-$sparkyard_node.log" 2>&1
    trap 'echo $? >"$SPARKYARD_POOL_DIR/exits/$sparkyard_node"' EXIT
    # The node clears its scratch folder after a signal, and the scheduler kills it once this shell has ended.
    trap : TERM HUP
    sparkyard_command=("$sparkyard_node")
    ;;
esac

fail() {
    # The cause may be a signal that is about to reach this shell too.
    sleep 1
    echo "$1 failed on $HOSTNAME." >&2
    exit 1
}
${setupLines(spec).join("\n")}

cd "$SPARKYARD_POOL_DIR" || exit
sparkyard_run=(python3 -B -E runtime/main.py "$sparkyard_role" "\${sparkyard_command[@]}")
[ "$sparkyard_role" = worker ] || SPARKYARD_SETUP_SECONDS=$SECONDS exec "\${sparkyard_run[@]}"
"\${sparkyard_run[@]}"
`;
}
