// One `up` of a dataset as the provider process does it, less Pulumi: check, diff, then create or update.
// Takes a file with { inputs, state } and writes the new state back. Prints the peak memory and the requests made.
const { subscribe } = require("node:diagnostics_channel");
const { readFileSync, writeFileSync } = require("node:fs");
const { hdfsDataset } = require("../../../dist/provider/resources/hdfs-dataset");

/** The peak of the largest JVM among a process and its descendants. */
function jvmKilobytes(pid) {
    try {
        const status = readFileSync(`/proc/${pid}/status`, "utf8");
        if (/^Name:\s+java$/m.test(status)) return Number(/^VmHWM:\s+(\d+)/m.exec(status)[1]);
        const children = readFileSync(`/proc/${pid}/task/${pid}/children`, "utf8").match(/\d+/g) ?? [];
        return Math.max(0, ...children.map(jvmKilobytes));
    } catch {
        // It has just ended.
        return 0;
    }
}

async function main(file) {
    let jvmPeak = 0;
    setInterval(() => (jvmPeak = Math.max(jvmPeak, jvmKilobytes(process.pid))), 250).unref();
    let requests = 0;
    subscribe("http.client.request.start", () => requests++);
    const quiet = () => {};
    const context = {
        ...{ projectDir: "/", owner: "benchmark", name: "benchmark", stack: "benchmark/dev", secrets: [] },
        ...{ signal: new AbortController().signal, status: quiet, info: quiet, warn: quiet },
    };
    let { inputs, state } = JSON.parse(readFileSync(file, "utf8"));
    await hdfsDataset.check(inputs, context, new Set());
    if (!state) state = await hdfsDataset.create(inputs, context);
    else if ((await hdfsDataset.diff(state, inputs, context)).length > 0) {
        state = await hdfsDataset.update(state, inputs, context);
    }
    writeFileSync(file, JSON.stringify({ inputs, state }));
    const [nodeMb, jvmMb] = [process.resourceUsage().maxRSS, jvmPeak].map((each) => (each * 1024) / 1e6);
    console.log(JSON.stringify({ requests, nodeMb, jvmMb }));
}

main(process.argv[2]);
