/** `npm run bench -- upload [PART...] [--rounds=3]`: HdfsDataset beside Hadoop's client, on a real HDFS. */
import assert from "node:assert";
import { randomBytes } from "node:crypto";
import { rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { GIB, MIB } from "../../provider/common/units";
import { QUICK_JVM } from "../testbed/hadoop-install";
import { compare, median, printTable } from "./measure";
import { type Contender, makeFiles, type Outcome, Site, touchMemory } from "./upload/site";

type Contenders = Record<string, (source: string, path: string) => Promise<number>>;

const PEER = "-put -t 8";

const ours = (site: Site, how?: Contender) => async (source: string, path: string) =>
    (await site.resource(source, path, how)()).seconds;

/** The JVM's own flags are slower, as `others` shows. */
const usual = (site: Site): Contenders => ({
    HdfsDataset: ours(site),
    [PEER]: (source, path) => site.put(["-t", "8"], QUICK_JVM, source, path),
});

const mediansOf = (rows: number[][]) => rows[0].map((_, at) => median(rows.map((row) => row[at])));

/** Each contender has one untimed turn, and then they take turns. */
async function race(site: Site, contenders: Contenders, [count, size]: number[], rounds: number) {
    const source = await makeFiles(count, size);
    const turns = Object.entries(contenders).map(([name, upload]) => ({
        name,
        upload,
        figures: [] as number[][],
    }));
    for (let round = 0; round <= rounds; round++) {
        for (const { upload, figures } of turns) {
            async function measure(path: string) {
                // Three replicas, and as much again for what the host takes back meanwhile.
                await touchMemory(6 * count * size + GIB);
                const before = site.load();
                const seconds = await upload(source, path);
                if (round > 0) figures.push([seconds, ...site.load().map((after, at) => after - before[at])]);
            }
            await site.inNewFolder(measure, { keep: size < MIB });
        }
    }
    rmSync(source, { recursive: true });

    const rows = turns.map(({ name, figures }) => ({ name, medians: mediansOf(figures) }));
    const [peer] = rows.find(({ name }) => name === PEER)!.medians;
    printTable(
        [`${count} × ${size} B`, "s", "× as fast as -t 8", "client, CPU s", "NameNodes", "DataNodes"],
        rows.map(({ name, medians: [seconds, ...load] }) => [name, seconds, peer / seconds, ...load]),
    );
}

async function on(options: Parameters<typeof Site.start>[0], work: (site: Site) => Promise<void>) {
    const site = await Site.start(options);
    await work(site).finally(site.stop);
}

const SMALL = [2000, 20_000];
/** With the stock delay, the peer takes minutes for more. */
const FEWER_SMALL = [400, 20_000];
const LARGE = [4, 256 * MIB];

const LARGE_PACKETS = [
    `-Ddfs.client-write-packet-size=${MIB / 4}`,
    "-Ddfs.client.write.max-packets-in-flight=8",
    "-Ddfs.client.write.byte-array-manager.enabled=true",
    "-Ddfs.client.write.byte-array-manager.count-threshold=1",
];

const firstUploads = (options: { secure?: boolean; stock?: boolean }) => (rounds: number) =>
    on(options, async (site) => {
        for (const files of [options.stock ? FEWER_SMALL : SMALL, LARGE])
            await race(site, usual(site), files, rounds);
    });

const others = (rounds: number) =>
    on({}, async (site) => {
        const contenders: Contenders = {
            ...usual(site),
            "-put -t 8, default JVM": (source, path) => site.put(["-t", "8"], "", source, path),
            "HdfsDataset, WebHDFS only": ours(site, { webHdfs: site.cluster.webHdfsUrl }),
            "HdfsCLI, 8 threads": (source, path) => site.hdfsCli(source, path),
        };
        await race(site, contenders, FEWER_SMALL, rounds);
    });

/** The routes that HdfsDataset chooses between, and the peer with the packets that it asks Hadoop's client for. */
const routes = (secure: boolean) => (rounds: number) =>
    on({ secure }, async (site) => {
        const both = {
            "HdfsDataset, Hadoop's client": ours(site, { client: "always" }),
            "HdfsDataset, no Java": ours(site, { client: "never" }),
            [PEER]: usual(site)[PEER],
        };
        await race(site, both, SMALL, rounds);
        const forLarge: Contenders = {
            ...both,
            "HdfsDataset, first use of the client": ours(site, { isFirstUse: true }),
            "-put -t 8, large packets": (source, path) =>
                site.put(["-t", "8"], QUICK_JVM, source, path, LARGE_PACKETS),
        };
        await race(site, forLarge, LARGE, rounds);
    });

const changed = (rounds: number) =>
    on({}, async (site) => {
        const source = await makeFiles(SMALL[0], SMALL[1]);
        const path = await site.inNewFolder(async (each) => each, { keep: true });
        const peerPath = await site.inNewFolder(async (each) => each, { keep: true });
        const up = site.resource(source, path);
        const contenders = {
            async ours() {
                writeFileSync(join(source, "part-1000"), randomBytes(SMALL[1]));
                return (await up()).seconds;
            },
            peer: () => site.put(["-f", "-t", "8"], QUICK_JVM, source, peerPath),
        };
        await compare(1, contenders);
        const seconds = await compare(rounds, contenders);
        printTable(
            ["", "HdfsDataset, s", "-put -f -t 8, s", "× as fast"],
            [["1 of 2,000 changed", seconds.ours, seconds.peer, seconds.peer / seconds.ours]],
        );
    });

/** These only make the NameNode quicker and smaller. */
const LIGHT_NAME_NODE = {
    "dfs.namenode.edits.noeditlogchannelflush": true,
    "dfs.namenode.enable.retrycache": false,
};

/** On one DataNode, since the client's memory does not depend on their number. With the JVM, which is the worse case. */
const memory =
    (...sets: number[][]) =>
    (rounds: number) =>
        on({ several: false, settings: LIGHT_NAME_NODE }, async (site) => {
            for (const [count, size] of sets) {
                const source = await makeFiles(count, size);
                const figures: Outcome[][] = [];
                for (let round = 0; round < rounds; round++) {
                    const syncTwice = async (path: string) => {
                        const up = site.resource(source, path, { client: "always" });
                        return [await up(), await up()];
                    };
                    figures.push(await site.inNewFolder(syncTwice));
                }
                const rows = ["first sync", "nothing changed"].map((name, at) => {
                    const runs = figures.map((each) => each[at]);
                    const columns = runs.map(({ seconds, nodeMb, jvmMb, requests }) => [
                        seconds,
                        nodeMb,
                        jvmMb,
                        nodeMb + jvmMb,
                        requests,
                    ]);
                    return [name, ...mediansOf(columns).map((each) => each.toFixed(0))];
                });
                printTable(
                    [`${count} × ${size} B`, "s", "Node, peak MB", "JVM", "both", "HTTP requests"],
                    rows,
                );
                rmSync(source, { recursive: true });
            }
        });

const PARTS: Record<string, (rounds: number) => Promise<void>> = {
    open: firstUploads({}),
    "open-stock": firstUploads({ stock: true }),
    secure: firstUploads({ secure: true }),
    "secure-stock": firstUploads({ secure: true, stock: true }),
    changed,
    others,
    "open-routes": routes(false),
    "secure-routes": routes(true),
    scale: memory([100_000, 100], [1, 4 * GIB]),
    million: memory([1_000_000, 0]),
};
const BY_DEFAULT = ["open", "open-stock", "secure", "secure-stock", "changed"];

export async function run(args: string[]) {
    const rounds = Number(/--rounds=(\d+)/.exec(args.join())?.[1] ?? 3);
    const named = args.filter((arg) => !arg.startsWith("--"));
    for (const name of named) assert(name in PARTS, `Name some of: ${Object.keys(PARTS).join(", ")}`);
    for (const name of named.length > 0 ? named : BY_DEFAULT) {
        console.log(`${name}\n`);
        await PARTS[name](rounds);
    }
}
