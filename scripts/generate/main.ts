/** `npm run generate` writes all that follows from the types in sdk/. With --check, it only names what is stale. */
import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import manifest from "../../package.json";
import { ROOT } from "./declarations";
import { readModel } from "./model";
import { pythonModules } from "./python";
import { referencePage } from "./reference";
import { pulumiSchema } from "./schema";

async function generatedFiles(): Promise<[path: string, content: string][]> {
    const model = readModel();
    const python = Object.entries(pythonModules(model));
    return [
        ["docs/reference.md", await referencePage(model)],
        [
            "provider/pulumi/plugin/schema.json",
            `${JSON.stringify(pulumiSchema(model, manifest), undefined, 2)}\n`,
        ],
        ...python.map(([name, content]): [string, string] => [
            `sdk/python/pulumi_sparkyard/${name}`,
            content,
        ]),
    ];
}

void generatedFiles().then((files) => {
    for (const [path, content] of files) {
        const file = join(ROOT, path);
        if (existsSync(file) && readFileSync(file, "utf8") === content) continue;
        if (!process.argv.includes("--check")) writeFileSync(file, content);
        console.log(path);
    }
});
