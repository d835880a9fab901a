# On a pool with a scratchDir: has each node unpack the environment, and waits until all have. The driver does so before
# any task can exist, since Spark gives a Python worker only seconds to start. pool/runtime/unpacking.py is the other side.
_unpack_on_nodes() (
    shopt -s nullglob
    pool=$SPARKYARD_POOL_DIR
    answers=$pool/nodes/unpacked/$_copy
    command -p mkdir -p "$answers" && command -p rm -f "$answers"/*.failed || exit
    mapfile -t nodes <"$pool/conf/nodes"
    unpacked=("$answers"/*.done)
    ((${#unpacked[@]} < ${#nodes[@]})) || exit 0

    echo "sparkyard: unpacking the environment on each node."
    draft=$(command -p mktemp "$pool/nodes/orders/.XXXXXX") || exit
    printf %s "$_order" >"$draft" && command -p mv "$draft" "$pool/nodes/orders/$_copy" || exit
    while ((${#unpacked[@]} < ${#nodes[@]})); do
        command -p sleep 0.2
        unpacked=("$answers"/*.done) failed=("$answers"/*.failed) exited=("$pool"/exits/*)
        [[ $failed ]] && command -p cat "$failed" && exit 1
        if [[ $exited || $(<"$pool/status.json") == *'"degraded"'* ]]; then
            echo "sparkyard: a worker was lost while the environment was being unpacked."
            exit 1
        fi
    done
)
_prefix=${SPARKYARD_SCRATCH_DIR:?is not set, so this is no node of the pool}/environments/$_copy
[[ $PYTHON_WORKER_FACTORY_SECRET && -d $_prefix ]] || _unpack_on_nodes </dev/null >&2 || exit
