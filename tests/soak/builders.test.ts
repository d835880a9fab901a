/** Builds by the real conda and mamba, whose commands differ from one release to the next. */
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { localHost, runOrThrow } from "../../provider/host";
import { serving } from "../support/file-server";
import { ArchiveUnderTest, python, untar, useNewCache, withVariables } from "../support/packing";
import { publish, sharedChannel } from "../testbed/conda";
import { scratch } from "../testbed/run";

let channels: string[];

beforeAll(async () => {
    useNewCache();
    const extras = scratch("channel");
    const module = (name: string) => ({ name, version: "1.0", files: { [`site-packages/${name}.py`]: "" } });
    await publish(extras, [module("pip"), module("usual")]);
    channels = [extras, await sharedChannel(), "nodefaults"];
});

describe.each([
    ["conda", "23.1.0"],
    ["conda", "25.11.1"],
    ["conda", "26.7.3"],
    ["mamba", "2.5.0"],
])("%s %s", (builder, version) => {
    const home = () => join(root, "tool");
    let root: string;

    beforeAll(async () => {
        root = scratch(builder);
        const options = ["--yes", "--override-channels", "--channel=conda-forge", `--prefix=${home()}`];
        await runOrThrow(localHost, ["micromamba", "create", ...options, `${builder}=${version}`]);
    });

    /** Every channel that is named, and not the spec's, leads to a server that notes the request. */
    const up = (inputs: object) =>
        serving({}, async (address, asked) => {
            const condarc = {
                channels: ["configured"],
                channel_alias: address,
                default_channels: [`${address}/main`],
                create_default_packages: ["usual", "greeting=2.0"],
                notify_outdated_conda: false,
                number_channel_notices: 0,
            };
            const archive = new ArchiveUnderTest(
                { builder, ...inputs },
                { ".condarc": JSON.stringify(condarc) },
            );
            const variables = {
                CONDARC: join(archive.folder, ".condarc"),
                CONDA_EXE: join(home(), "bin", builder),
                CONDA_PKGS_DIRS: join(root, "packages"),
                MAMBA_ROOT_PREFIX: root,
            };
            const outputs = await withVariables(variables, () => archive.up());
            expect(asked).toEqual([]);
            return outputs;
        });

    test("it installs from the spec's channels alone, and again from the lock", async () => {
        const { path, lock } = await up({ channels, packages: ["python", "greeting=1.0"] });
        const prefix = untar(path);
        expect(python(prefix, "import greeting; print(greeting.VERSION)")).toBe("1.0");
        const hasDefault = "import importlib.util; print(bool(importlib.util.find_spec('usual')))";
        expect(python(prefix, hasDefault)).toBe(builder === "conda" ? "True" : "False");

        const file = join(root, "explicit.txt");
        const urls = lock.conda.map(({ url }: any) => (url.startsWith("/") ? `file://${url}` : url));
        writeFileSync(file, ["@EXPLICIT", ...urls].join("\n"));
        expect(python(untar((await up({ file })).path), "import greeting; print(greeting.VERSION)")).toBe(
            "1.0",
        );
    });

    test("it says which package it cannot find", () =>
        expect(up({ channels, packages: ["python", "absent-package"] })).rejects.toThrow(
            /cannot create the environment:[^]*absent-package/,
        ));
});
