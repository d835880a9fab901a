/** `sparkyard_job` in the processes that a driver starts, under a plain Python. Tasks are in systems/workers.test.ts. */
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { localHost } from "../../provider/host";
import { asDriver, RUN } from "../support/job-module";
import { repository, scratch } from "../testbed/run";

const HELPERS = `
import json, multiprocessing, os, signal, socket, subprocess, sys, threading, time
job = sparkyard_job
channel = json.loads(os.environ["SPARKYARD_CHANNEL"])
def child(code, **variables):
    subprocess.run([sys.executable, "-c", "import os, signal, time, sparkyard_job as job\\n" + code], env={**os.environ, **variables})
def write(path, text):
    os.makedirs(os.path.dirname(path) or ".", exist_ok=True)
    with open(path, "w") as file:
        file.write(text)
def at_port(port):
    return {"SPARKYARD_CHANNEL": json.dumps({**channel, "port": port})}
`;

async function driver(script: string, settings = {}) {
    const checkpoints = `file://${scratch("checkpoints")}`;
    const { journal, ...outcome } = await asDriver(HELPERS + script, { checkpoints, ...settings });
    expect(outcome).toMatchObject({ exitCode: 0, stderr: expect.not.stringContaining("Traceback") });
    const curves = Object.fromEntries((journal?.curves ?? []).map(({ name, points }) => [name, points]));
    return { ...outcome, ...journal, curves, lines: outcome.stdout.trim().split("\n") };
}

test("what a child logs arrives however the child ends, and the lowest rank counts", async () => {
    const script = `
def work(name):
    job.log({name: 1.0}, step=7)
if __name__ == "__main__":
    for method in ["fork", "spawn"]:
        with multiprocessing.get_context(method).Pool(1) as pool:
            pool.map(work, [method])
    child("job.log(killed=1.0); job.log(odd=object()); os.kill(os.getpid(), signal.SIGKILL)")
    for rank in "201":
        child(f"job.log(step=1, loss={rank}); job.report(rank={rank}, run=job.run._asdict())", RANK=rank)
    child("[job.log(step=step, many=float(step)) for step in range(30000)]")`;
    const { curves, result, warnings } = await driver(script, {
        job: "train",
        resumed: { id: "first", count: 2 },
    });
    expect(curves).toMatchObject({ fork: [[7, 1]], spawn: [[7, 1]], killed: [[0, 1]], loss: [[1, 0]] });
    expect(curves.many.at(-1)).toEqual([29999, 29999]);
    expect(result).toEqual({ rank: 0, run: { id: "first", name: "train", resumes: 2 } });
    expect(warnings).toEqual([expect.stringContaining("sparkyard_job.log: odd ")]);
});

test("a child saves, checkpoints and restores, and one that dies halfway commits nothing", async () => {
    const script = `
write("state/deep/a", "first" * 1000000)
child("""
import pathlib
print(job.restore("state"), job.time_is_short())
job.checkpoint("state")
print(job.save("state", pathlib.Path("best/state")), job.output("table"))
try:
    job.output("best")
except ValueError as error:
    print(error)
""")
write("state/deep/a", "other" * 1000000)
for call in ["job.checkpoint('state')", "job.save('state', 'best/state')"]:
    child("""
def die_halfway(call, source, size, stream):
    stream.write(bytes(size // 2)); stream.flush(); os._exit(1)
job._pack_file = die_halfway
""" + call)
child("print(job.restore('elsewhere/state'))")
write("saved/table", "")`;
    const { lines, folder, saved } = await driver(script);
    expect(lines).toEqual([
        "False False",
        `file://${folder}/saved/best/state file://${folder}/saved/table`,
        expect.stringContaining("'best' would share its place with the artifact"),
        "True",
    ]);
    for (const path of ["elsewhere/state", "saved/best/state"])
        expect(readFileSync(join(folder, path, "deep/a"), "utf8") === "first".repeat(1000000)).toBe(true);
    expect(saved!.names).toEqual(["best/state", "table"]);
});

test("a child restores the checkpoint before one that is damaged, and hears that the driver has to stop", async () => {
    const checkpoints = scratch("checkpoints");
    const script = `
for text in ["older", "newer"]:
    write("state", text * 1000000)
    job.checkpoint("state")
for folder, _, names in os.walk(${JSON.stringify(checkpoints)}):
    for name in names:
        with open(f"{folder}/{name}", "r+b") as file:
            at = file.read().find(b"newer" * 100)
            if at >= 0:
                file.seek(at); file.write(b"?")
child("print(job.restore('back/state'), open('back/state').read(5), job.time_is_short())")
job._timing.note_stop()
child("print(job.time_is_short())")
job._timing.stopped_at = None`;
    const { lines } = await driver(script, { checkpoints: `file://${checkpoints}` });
    expect(lines).toEqual(["True older False", "True"]);
});

test("strangers get nothing in, and keep no child out", async () => {
    const script = `
import random
random.seed(1)
def connect():
    return socket.create_connection(("127.0.0.1", channel["port"]))
def is_sent_away(data):
    with connect() as stranger:
        heard = b""
        try:
            stranger.sendall(data); stranger.shutdown(socket.SHUT_WR)
            for piece in iter(lambda: stranger.recv(100), b""):
                heard += piece
        except OSError:
            pass
        return len(heard) <= len(job._GREETING) + 32
idle = [connect() for _ in range(200)]
message = b'["report",[[],"",[]],{"forged":1}]\\n'
garbage = [bytes(random.randrange(256) for _ in range(size)) for size in [0, 1, 63, 64, 65, 100000]]
print(all(is_sent_away(data + message) for data in garbage), threading.active_count())
child("""
job.report(wrong_secret=1)
try:
    job.restore("state")
except ConnectionError as error:
    print(error)
""", _SPARKYARD_CHANNEL_SECRET="0" * 64)
child("job.report(own=1)")
secret = os.environ["_SPARKYARD_CHANNEL_SECRET"]
print(len(secret), secret in open("sparkyard_job.py").read() + os.environ["SPARKYARD_CHANNEL"])`;
    const { lines, result } = await driver(script);
    expect(lines).toEqual(["True 3", expect.stringContaining("could not reach the driver"), "64 False"]);
    expect(result).toEqual({ own: 1 });
});

test("where the driver cannot be reached, log goes on within its memory, and restore never says False", async () => {
    const script = `
def listener():
    own = socket.socket(); own.bind(("127.0.0.1", 0))
    return own
closed, dropping, silent, impostor = (listener() for _ in range(4))
dropping.listen(0); silent.listen(); impostor.listen()
# With its queue full, Linux drops what comes, as a firewall does.
queued = socket.create_connection(dropping.getsockname())
heard = []
def pose():
    while True:
        connection, _ = impostor.accept()
        connection.sendall(job._GREETING + bytes(64))
        heard.append(b"".join(iter(lambda: connection.recv(1000), b"")))
threading.Thread(target=pose, daemon=True).start()
code = """
job._PATIENCE_SECONDS = job._ANSWER_WITHIN_SECONDS = 0.2
job._FIRST_WAIT_SECONDS = (0.05, 0.05)
for step in range(200):
    job.log(step=step, text="x" * 100000)
job.report(a=1)
assert len(job._worker.feed().unsent) < 9 << 20
for call in [job.restore, job.checkpoint]:
    try:
        call("job.py")
    except ConnectionError as error:
        os.write(1, f"{error}\\\\n".encode())
"""
for each in [closed, dropping, silent, impostor]:
    child(code, **at_port(each.getsockname()[1]))
print({len(data) for data in heard})`;
    const { lines, warnings } = await driver(script);
    const refusal = /^sparkyard_job.(restore|checkpoint): .* at 127.0.0.1, port \d+.*SPARKYARD_DRIVER_PORT/;
    expect(lines).toEqual([...Array(8).fill(expect.stringMatching(refusal)), "{64}"]);
    expect(warnings).toEqual(Array(4).fill(expect.stringContaining("values are missing")));
});

test("a site chooses the port for executors", async () => {
    const script = `
with socket.socket() as probe:
    probe.bind(("127.0.0.2", 0))
    port = probe.getsockname()[1]
for ports in ["7100:7120", f"{port}-{port}"]:
    os.environ["SPARKYARD_DRIVER_PORT"] = ports
    given = json.loads(job._server.channel_of_context("127.0.0.2", "127.0.0.2"))
    print(given.get("fault") or given["port"] == port, flush=True)
child("job.report(by_that_port=True)", SPARKYARD_CHANNEL=json.dumps(given))`;
    const { lines, result } = await driver(script);
    expect(lines).toEqual([
        expect.stringContaining("SPARKYARD_DRIVER_PORT is '7100:7120', and not a"),
        "True",
    ]);
    expect(result).toEqual({ by_that_port: true });
});

test("a driver that replaces its program is still the driver", async () => {
    const script = `os.execv(sys.executable, [sys.executable, "-c", "import sparkyard_job as job; job.report(id=job.run.id)"])`;
    expect((await driver(script)).result).toEqual({ id: RUN });
});

test("outside a run there is no checkpoint, and time is never short", async () => {
    const script = `import sparkyard_job as job
job.checkpoint("README.md"); print(job.restore("README.md"), job.time_is_short(), tuple(job.run))`;
    const env = { PYTHONPATH: join(repository, "sdk/python") };
    const { stdout } = await localHost.run(["python3", "-Bc", script], { env, cwd: repository });
    expect(stdout.split("\n").at(-2)).toBe("False False ('', '', 0)");
});
