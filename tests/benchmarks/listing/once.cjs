// One `up` of an ExternalDataset as the provider process does it, less Pulumi.
// Takes a file with { inputs, state } and writes the new state back. Prints the reasons and the peak memory.
const { readFileSync, writeFileSync } = require("node:fs");
const { externalDataset } = require("../../../dist/provider/resources/external-dataset");

async function main(file) {
    const quiet = () => {};
    const context = {
        ...{ projectDir: "/", owner: "benchmark", name: "benchmark", stack: "benchmark/dev", secrets: [] },
        ...{ signal: new AbortController().signal, status: quiet, info: quiet, warn: quiet },
    };
    let { inputs, state } = JSON.parse(readFileSync(file, "utf8"));
    await externalDataset.check(inputs, { ...context, isNew: !state }, new Set());
    const reasons = state ? await externalDataset.diff(state, inputs, context) : [];
    if (!state) state = await externalDataset.create(inputs, context);
    else if (reasons.length > 0) state = await externalDataset.update(state, inputs, context);
    writeFileSync(file, JSON.stringify({ inputs, state }));
    console.log(JSON.stringify({ reasons, megabytes: (process.resourceUsage().maxRSS * 1024) / 1e6 }));
}

main(process.argv[2]);
