/** Imports point down these lists, never up or in a circle. docs/architecture.md draws them. */
const PROVIDER = [
    "cli",
    "pulumi",
    "resources",
    "spark",
    "pool",
    "packing",
    "ledger",
    "storage",
    "host",
    "common",
];
const SPARK = ["clusters", "run", "submit", "job"];
const ORDER = [
    "sdk/",
    ...PROVIDER.flatMap((folder) =>
        folder === "spark" ? SPARK.map((part) => `provider/spark/${part}/`) : `provider/${folder}/`,
    ),
];

const anyOf = (folders) => `^(${folders.join("|")})`;
const rule = (name, comment, from, to) => ({ name, comment, severity: "error", from, to });

const siblings = (parent) =>
    rule(
        "siblings",
        `The folders of ${parent} share only what lies beside them.`,
        { path: `^${parent}([^/]+)/` },
        { path: `^${parent}[^/]+/`, pathNot: `^${parent}$1/` },
    );

module.exports = {
    forbidden: [
        rule("circle", "Move what both need into a file of its own.", {}, { circular: true }),
        ...ORDER.map((folder, at) =>
            rule(
                "order",
                `${folder} imports only what is below it.`,
                { path: `^${folder}` },
                { path: anyOf([...ORDER.slice(0, at), "tests/", "scripts/", "examples/"]) },
            ),
        ),
        rule(
            "homeless",
            "Put the file in a folder of the order.",
            { path: "^provider/", pathNot: anyOf(ORDER) },
            {},
        ),
        rule(
            "homeless",
            "Put the file in a folder of the order.",
            {},
            { path: "^provider/", pathNot: anyOf(ORDER) },
        ),
        siblings("provider/spark/clusters/"),
        siblings("provider/resources/"),
        rule(
            "kinds",
            "Go through ClusterKind, so that a new kind needs no change here.",
            { pathNot: "^provider/spark/clusters/" },
            { path: "^provider/spark/clusters/[^/]+/" },
        ),
        rule(
            "pulumi",
            "Only the SDK and the adapter know Pulumi.",
            { pathNot: "^(sdk|provider/pulumi)/" },
            { path: "(^|/)@pulumi/" },
        ),
    ],
    options: { tsPreCompilationDeps: true, doNotFollow: { path: "node_modules" } },
};
