#!/usr/bin/env bash
# Runs command.sh from this script's folder at most once, and records there how it went. See detached.ts.
# Usage: supervise.sh SECONDS PID. The command is stopped after SECONDS, or when PID ends; 0 turns either off.
limit=$1
tether=$2
cd "$(dirname "$0")" || exit 1

(set -o noclobber && echo "$(uname -n) $$" >pid) 2>/dev/null || exit 0
: >alive
# The command may fill the disk, so the room for what is recorded after it is taken now, and written over then.
printf '\n\n\n\n' >exit.tmp
printf '%500s' '' >write-error

# For the job's `time_is_short()`: see submit/time-limit.ts.
[ "$limit" = 0 ] || export SPARKYARD_TIME_LIMIT=$(($(date +%s) + limit))/$limit

# Job control gives the command a process group of its own, so that all of it can be signalled.
set -m
bash command.sh </dev/null >output.log 2>&1 &
command=$!
set +m

watch() {
    local pause=1
    [ "$tether" = 0 ] || pause=0.1
    # SECONDS counts the clock's ticks, and the first may come at once.
    until [ -e stop ] || [ ! -e pid ] || { [ "$limit" != 0 ] && [ "$SECONDS" -gt "$limit" ]; }; do
        if [ "$tether" != 0 ] && ! kill -0 "$tether"; then
            : >cut-short
            kill -KILL -- "-$command"
            return
        fi
        : >alive
        sleep "$pause"
    done
    : >cut-short
    kill -TERM -- "-$command"
    sleep 15
    kill -KILL -- "-$command"
}
watch &
watcher=$!

wait "$command"
code=$?
kill "$watcher"
kill -KILL -- "-$command"
error=$({ head -c 65536 /dev/urandom >probe; } 2>&1) || echo "${error##*: }" 1<>write-error
rm -f probe
record() { echo "$code" 1<>exit.tmp && mv exit.tmp exit; }
# The command may keep thousands of files in scratch, so its removal is waited for only where the room is needed.
record || { rm -rf scratch; record; }
rm -rf scratch
