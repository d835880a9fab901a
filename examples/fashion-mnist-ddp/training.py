"""What each rank runs. A step depends only on its number and the checkpointed state, so a run that has
resumed ends with the same weights as one that was never interrupted."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import sparkyard_job
import torch
import torch.distributed as dist
from torch import Tensor, nn

PIXELS, HIDDEN, CLASSES = 28 * 28, 128, 10
BATCH, LEARNING_RATE, MOMENTUM, SEED = 200, 0.1, 0.9, 7
STEPS_PER_EPOCH = 60_000 // BATCH
STEPS_PER_LOG = 30


def read(files: dict[str, bytes], part: str, device: torch.device) -> tuple[Tensor, Tensor]:
    """The images and labels of the "train" or "t10k" files."""
    images = torch.frombuffer(bytearray(files[f"{part}-images-idx3-ubyte"]), dtype=torch.uint8, offset=16)
    labels = torch.frombuffer(bytearray(files[f"{part}-labels-idx1-ubyte"]), dtype=torch.uint8, offset=8)
    return images.to(device).view(-1, PIXELS).div(128).sub_(0.57), labels.to(device).long()


def batches(epochs: int, steps_done: int) -> Iterator[tuple[int, Tensor]]:
    """The number of each step that is left, and this rank's share of its images."""
    for epoch in range(epochs):
        order = torch.randperm(STEPS_PER_EPOCH * BATCH, generator=torch.Generator().manual_seed(SEED + epoch))
        for step, batch in enumerate(order.split(BATCH), start=epoch * STEPS_PER_EPOCH + 1):
            if step > steps_done:
                yield step, batch[dist.get_rank() :: dist.get_world_size()]


def mean_of_ranks(value: float, device: torch.device) -> float:
    total = torch.tensor(float(value), device=device)
    dist.all_reduce(total)
    return float(total) / int(dist.get_world_size())


def fit(model: nn.Module, images: Tensor, labels: Tensor, epochs: int, state_file: Path) -> None:
    optimizer = torch.optim.SGD(model.parameters(), lr=LEARNING_RATE, momentum=MOMENTUM)
    steps_done = 0
    if sparkyard_job.restore(state_file):
        state = torch.load(state_file, map_location=images.device)
        model.load_state_dict(state["model"])
        optimizer.load_state_dict(state["optimizer"])
        steps_done = state["step"]
        sparkyard_job.report(restored_step=steps_done)

    parallel = nn.parallel.DistributedDataParallel(model)
    for step, batch in batches(epochs, steps_done):
        optimizer.param_groups[0]["lr"] = LEARNING_RATE * (1 - step / (epochs * STEPS_PER_EPOCH))
        optimizer.zero_grad()
        loss = nn.functional.cross_entropy(parallel(images[batch]), labels[batch])
        loss.backward()
        optimizer.step()
        if step % STEPS_PER_LOG != 0:
            continue

        # Every rank may log: the curve is that of the lowest.
        sparkyard_job.log(step=step, loss=mean_of_ranks(loss.item(), images.device))
        # A signal may reach only one rank, so they all hear each other's answer.
        time_is_short = mean_of_ranks(sparkyard_job.time_is_short(), images.device) > 0
        if dist.get_rank() == 0 and (step % STEPS_PER_EPOCH == 0 or time_is_short):
            torch.save({"model": model.state_dict(), "optimizer": optimizer.state_dict(), "step": step}, state_file)
            sparkyard_job.checkpoint(state_file)


def train(files: dict[str, bytes], epochs: int) -> None:
    gpus = sparkyard_job.gpus()
    device = torch.device("cuda", gpus[0]) if gpus else torch.device("cpu")
    dist.init_process_group("nccl" if gpus else "gloo", device_id=device if gpus else None)
    # Spark gives the task one core. The count of threads also decides how sums are rounded.
    torch.set_num_threads(1)
    torch.manual_seed(SEED)
    model = nn.Sequential(nn.Linear(PIXELS, HIDDEN), nn.ReLU(), nn.Linear(HIDDEN, CLASSES)).to(device)

    # Ranks on one machine may share their working folder.
    with tempfile.TemporaryDirectory() as folder:
        fit(model, *read(files, "train", device), epochs, Path(folder, "state.pt"))
        if dist.get_rank() == 0:
            images, labels = read(files, "t10k", device)
            sparkyard_job.report(accuracy=(model(images).argmax(dim=1) == labels).double().mean())
            torch.save(model.state_dict(), Path(folder, "model.pt"))
            sparkyard_job.save(Path(folder, "model.pt"))
    dist.destroy_process_group()
