import type { GpuVendor, PoolSpec } from "./settings";

interface Vendor {
    /** The variables in which a scheduler lists a job's GPUs. The first that is set counts. */
    masks: string[];
    env: Record<string, string>;
}

const VENDORS: Record<GpuVendor, Vendor> = {
    nvidia: { masks: ["CUDA_VISIBLE_DEVICES"], env: {} },
    amd: { masks: ["ROCR_VISIBLE_DEVICES", "HIP_VISIBLE_DEVICES", "CUDA_VISIBLE_DEVICES"], env: {} },
    intel: {
        masks: ["ZE_AFFINITY_MASK"],
        env: {
            // Makes each tile a device of its own.
            ZE_FLAT_DEVICE_HIERARCHY: "FLAT",
            ZE_ENABLE_PCI_ID_DEVICE_ORDER: "1",
            ONEAPI_DEVICE_SELECTOR: "level_zero:*",
            CCL_ATL_TRANSPORT: "ofi",
            CCL_ZE_IPC_EXCHANGE: "sockets",
        },
    },
};

type Node = PoolSpec["node"];

export function vendorOf({ gpus, gpuVendor }: Node): Vendor {
    if (gpus === 0) return { masks: [], env: {} };
    const { masks, env } = VENDORS[gpuVendor];
    // Slurm may set every vendor's mask, and this tells `sparkyard_job.gpus` which counts.
    return { masks, env: { ...env, SPARKYARD_GPU_VENDOR: gpuVendor } };
}

const wholeNode = (node: Node): string[] => Array.from({ length: node.gpus }, (_, index) => String(index));

/** A task's share of a GPU. Spark runs `floor(1 / share)` tasks on one, so it is rounded down. */
export function taskShare(tasksPerGpu: number): string {
    const scale = 10 ** Math.max(4, 2 * String(tasksPerGpu).length);
    let units = Math.floor(scale / tasksPerGpu);
    // In floating point, the inverse of an exact share can fall just short.
    if (Math.floor(1 / (units / scale)) < tasksPerGpu) units--;
    return String(units / scale);
}

export function gpuResourceFile(node: Node): string {
    const id = { componentName: "spark.worker", resourceName: "gpu" };
    return `${JSON.stringify(node.gpus > 0 ? [{ id, addresses: wholeNode(node) }] : [])}\n`;
}

export function discoveryScript(node: Node): string {
    const given = vendorOf(node).masks.reduceRight(
        (otherwise, mask) => `\${${mask}-${otherwise}}`,
        wholeNode(node).join(","),
    );
    return `#!/bin/sh
# Tells Spark which GPUs the scheduler gave on this node. Libraries want numbers, so with a UUID or a tile all go by position.
given="${given}"
[ "$given" = NoDevFiles ] && given=
found=0 addresses= IFS=,
for gpu in $given; do
    [ "$found" -lt ${node.gpus} ] || break
    case $gpu in -*) break ;; esac
    case \${given%%,-*} in *[!0-9,]*) gpu=$found ;; esac
    addresses="$addresses\${addresses:+,}\\"$gpu\\""
    found=$((found + 1))
done
if [ "$found" -lt ${node.gpus} ]; then
    echo "node.gpus is ${node.gpus}, but the scheduler gave $found GPUs here ($given)." >&2
    exit 1
fi
echo "{\\"name\\":\\"gpu\\",\\"addresses\\":[$addresses]}"
`;
}
