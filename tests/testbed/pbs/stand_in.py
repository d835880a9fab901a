"""PBS's commands, as far as pools use them: stand_in.py FOLDER COMMAND ARGUMENTS.

tests/systems/pbs-stand-in.test.ts holds it to what a real server answered.
"""

import getopt
import getpass
import os
import re
import shlex
import sys
import time
from typing import Callable

import dependencies
from server import FOLDER, HISTORY, HOST, SERVER, finish, jobs, jobs_as_of, seconds_in, spawn_task

USER = getpass.getuser()
RESOURCES = {"select", "place", "walltime", "filesystems", "ncpus", "ngpus", "mem", "mpiprocs"}
# The server that ends up with a job of each queue. "forwarding" and "rejecting" are routing queues.
QUEUES = {"workq": "head", "workq@other": "other", "forwarding": "other", "rejecting": "head"}
HOOK = SERVER.get("hook") or {}
# On stock settings, the user on a node is not the one who submitted from the login node.
IS_STRANGER = HOST != "head" and not SERVER.get("flatuid")


def fail(code: int, message: str) -> None:
    print(message, file=sys.stderr)
    sys.exit(code)


def check_request(options: dict, resources: dict, table: dict) -> None:
    chunk = [part.split("=")[0] for part in resources.get("select", "1").split(":")[1:]]
    if IS_STRANGER:
        fail(175, "qsub: Bad UID for job execution")
    if options.get("-q", "workq") not in QUEUES:
        fail(170, "qsub: Unknown queue")
    for name in [*chunk, *resources]:
        if name not in RESOURCES:
            fail(187, f"qsub: Unknown resource: {name}")
    if not re.fullmatch(r"\d+(:\d+){0,2}", resources.get("walltime", "0")):
        fail(166, "qsub: Illegal attribute or resource value Resource_List.walltime")
    if seconds_in(resources.get("walltime", "0")) > SERVER.get("maxWalltime", float("inf")):
        fail(188, "qsub: Job violates queue and/or server resource limits")
    if SERVER.get("queueDisabled"):
        fail(173, "qsub: Queue is not enabled")
    states = [job["state"] for job in table.values()]
    if sum(state in "QHRS" for state in states) >= SERVER.get("maxQueued", float("inf")):
        fail(38, "qsub: would exceed queue generic's per-user limit")
    if sum(state in "QH" for state in states) >= SERVER.get("queuedJobsThreshold", float("inf")):
        fail(38, "qsub: would exceed queue generic's per-user limit of jobs in 'Q' state")


def qsub(arguments: list) -> None:
    letters = "fhA:N:j:l:o:q:r:v:W:"
    given, files = getopt.getopt(arguments, letters)
    script = (open(files[0], "rb") if files else sys.stdin.buffer).read().decode()
    if "\r\n" in script:
        fail(1, "qsub: script contains cr, lf")
    head = "" if os.environ.get("PBS_DPREFIX", "#PBS") != "#PBS" else re.match(r"(#.*\n|\s*\n)*", script).group()
    directives = getopt.getopt(shlex.split(" ".join(re.findall(r"^#PBS (.*)", head, re.M))), letters)[0]
    options = dict(directives + given)
    resources = dict(value.split("=", 1) for flag, value in directives + given if flag == "-l")
    name = options.get("-N", "STDIN")
    if not re.fullmatch(r"[\w+.-]+", name):
        fail(2, "qsub: illegal -N value\nusage: qsub")
    if "gpus=" in resources.get("nodes", ""):
        fail(241, "qsub: node(s) specification error")
    dependency = re.fullmatch(r"depend=after(any|ok|notok):(.+)", options.get("-W", ""))
    if "-W" in options and not dependency:
        fail(2, "qsub: illegal -W value\nusage: qsub")

    queue = options.get("-q", "workq")
    with jobs() as table:
        number = len(table)
        job_id = f"{number}.{queue.partition('@')[2] or 'head'}"
        # A request that the server refuses uses up a number too.
        job = table[job_id] = {"state": "refused"}
        check_request(options, resources, table)
        (FOLDER / f"{job_id}.sh").write_text(script)
        (FOLDER / f"{job_id}.sh").chmod(0o700)
        kept = {f"PBS_O_{key}": os.environ.get(key, "") for key in ("HOME", "PATH")}
        env = {**kept, "PBS_O_WORKDIR": os.getcwd(), "PBS_JOBID": job_id, "PBS_JOBNAME": name}
        output = os.path.abspath(options.get("-o", f"{name}.o{number}"))
        job.update(
            state="H" if "-h" in options else "Q",
            holds="u" if "-h" in options else "",
            depend={},
            queue=queue,
            name=name,
            account=options.get("-A"),
            resources=resources,
            env=env,
            output=output,
        )
        job.update({key: HOOK[key] for key in ("name", "output") if key in HOOK}, server=QUEUES[queue])
        resources.update(HOOK.get("resources", {}))
        if dependency:
            dependencies.register(table, job_id, dependency[1], dependency[2].split(":"), HISTORY)
    print(job_id)


def known(table: dict, command: str, job_id: str) -> dict:
    job = table.get(job_id, {"state": "refused"})
    if job["state"] == "refused" or job.get("forgotten"):
        fail(153, f"{command}: Unknown Job Id {job_id}")
    return job


def owned(table: dict, command: str, job_id: str) -> dict:
    job = known(table, command, job_id)
    if job["state"] == "F":
        fail(35, f"{command}: Job has finished {job_id}")
    if IS_STRANGER:
        fail(159, f"{command}: Unauthorized Request  {job_id}")
    return job


def for_each(job_ids: list, action: Callable[[str], None]) -> None:
    """A refusal does not stop the command. The last one is its exit code."""
    code = 0
    for job_id in job_ids:
        try:
            action(job_id)
        except SystemExit as refusal:
            code = refusal.code
    sys.exit(code)


def qstat(arguments: list) -> None:
    flags = [word for word in arguments if word.startswith("-")]
    for_each(arguments[len(flags) :], lambda job_id: show_job(flags, job_id))


def escaped(value: str) -> str:
    return re.sub(r"""([,'"\\])""", r"\\\1", value)


def show_job(flags: list, job_id: str) -> None:
    assert {"-f", "-w"} <= set(flags) or flags in (["-f"], ["-x", "-f"]), "only the full form is known"
    if "-x" in flags and not HISTORY:
        fail(0, f"qstat: PBS is not configured to maintain job history {job_id}")
    with jobs() as table:
        job = known(jobs_as_of(SERVER["cacheSeconds"]) if SERVER.get("cacheSeconds") else table, "qstat", job_id)
    walltime = seconds_in(job["resources"].get("walltime", "0"))
    if job["state"] == "F" and "-x" not in flags:
        fail(35, f"qstat: {job_id} Job has finished, use -x or -H to obtain historical job information")
    fields = {
        "Job_Name": job["name"],
        "job_state": job["state"],
        "queue": "workq",
        "Account_Name": job["account"],
        "depend": dependencies.shown(job),
        "Hold_Types": job["holds"] or "n",
        "Output_Path": f"head:{job['output']}",
        "Resource_List.walltime": f"{walltime // 3600:02}:{walltime // 60 % 60:02}:{walltime % 60:02}"
        if walltime
        else None,
        "Variable_List": ",".join(f"{key}={escaped(value)}" for key, value in job["env"].items() if "_O_" in key),
        "comment": job.get("comment"),
        "run_count": job.get("runs"),
        "Exit_status": job.get("exit"),
    }
    print(
        f"Job Id: {job_id}", *(f"    {key} = {value}" for key, value in fields.items() if value is not None), sep="\n"
    )


def qselect(arguments: list) -> None:
    options = dict(getopt.getopt(arguments, "N:q:u:")[0])
    with jobs() as table:
        for job_id, job in table.items():
            is_here = job["state"] in "QHRS" and job["server"] == options.get("-q", "@head").partition("@")[2]
            if is_here and options.get("-N", job["name"]) == job["name"] and options["-u"] == USER:
                print(job_id)


def qdel(arguments: list) -> None:
    """Each queued job changes places with the first that is not, so the order that was given does not hold."""
    with jobs() as table:
        ids = list(arguments)
        queued = [index for index, job_id in enumerate(ids) if table.get(job_id, {}).get("state") == "Q"]
        for front, index in enumerate(queued):
            ids[front], ids[index] = ids[index], ids[front]
        for_each(ids, lambda job_id: delete_job(table, job_id))


def delete_job(table: dict, job_id: str) -> None:
    job = owned(table, "qdel", job_id)
    if job["state"] in ("Q", "H"):
        finish(table, job_id, None, " and terminated")
    elif not job.get("deleted"):
        job.update(deleted=True, comment=f"{job['comment'] or ''} and terminated by {USER}@{HOST}")


def qhold(arguments: list) -> None:
    with jobs() as table:
        job = owned(table, "qhold", arguments[0])
        dependencies.set_hold(job, "u", True)
        job["comment"] = f"Job held by {USER} on {time.ctime()}"


def qrls(arguments: list) -> None:
    """It leaves the hold of a dependency."""
    with jobs() as table:
        job = owned(table, "qrls", arguments[0])
        dependencies.set_hold(job, "u", False)
        job["comment"] = None


def qsig(arguments: list) -> None:
    with jobs() as table:
        owned(table, "qsig", arguments[-1])["state"] = {"suspend": "S", "resume": "R"}[arguments[1]]


def qalter(arguments: list) -> None:
    with jobs() as table:
        job = owned(table, "qalter", arguments[-1])
        if arguments[0] == "-N":
            job["name"] = arguments[1]
        else:
            job["resources"].update([arguments[1].split("=", 1)])


def qrerun(arguments: list) -> None:
    """Its processes get SIGKILL, and the script starts anew."""
    with jobs() as table:
        owned(table, "qrerun", arguments[-1])["state"] = "Q"


def pbsdsh(arguments: list) -> None:
    """Its tasks get none of the caller's variables, and their failure is not its own."""
    options, command = getopt.getopt(arguments, "n:")
    job_id = os.environ["PBS_JOBID"]
    hosts = open(os.environ["PBS_NODEFILE"]).read().split()
    chosen = [hosts[int(options[0][1])]] if options else hosts
    for index, task in enumerate([spawn_task(job_id, host, command) for host in chosen]):
        while not task.exists():
            time.sleep(0.1)
        if task.read_text() != "0":
            print(f"pbsdsh: task 0x{index:08X} exit status {task.read_text()}")


if __name__ == "__main__":
    COMMAND = sys.argv[2]
    if os.environ.get("PBS_BATCH_SERVICE_PORT"):
        refused = "Couldn't connect to cluster: head" if COMMAND == "qdel" else None
        message = refused or f"{COMMAND}: cannot connect to server head (errno=15010)"
        fail(255 if COMMAND == "qstat" else 162, f"Connection refused\n{message}")
    COMMANDS = (qsub, qstat, qselect, qdel, qhold, qrls, qsig, qalter, qrerun, pbsdsh)
    {each.__name__: each for each in COMMANDS}[COMMAND](sys.argv[3:])
