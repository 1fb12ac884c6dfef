"""torchvision's FCOS detector (Tian et al. 2019) on a narrow residual network, trained from random weights."""

import sys
from collections.abc import Sequence
from itertools import product

import numpy as np
import torch
from sections import ROWS, Section, strip
from torch import nn
from torchvision.models.detection.anchor_utils import AnchorGenerator
from torchvision.models.detection.fcos import FCOS, FCOSHead
from torchvision.models.resnet import BasicBlock
from torchvision.ops import Conv2dNormActivation, batched_nms, box_iou, nms

NARROW, WIDE = 16, 48  # channels at a half and at a quarter of the resolution
BATCH = 20
RATE, DECAY = 4e-3, 0.05
LEAST_SCORE = 0.1
OVERLAP = 0.3  # intersection over union, from which two boxes of one class are one
CLASS_OVERLAP = 0.5  # the same for two classes
AGREEING = 0.4  # the same for two views
SCALES = (0.8, 1.0, 1.25)


def new_network(classes: int, seed: int) -> FCOS:
    torch.manual_seed(seed)
    backbone = nn.Sequential(
        Conv2dNormActivation(2, NARROW, 5, stride=2),
        BasicBlock(NARROW, NARROW),
        Conv2dNormActivation(NARROW, WIDE, stride=2),
        BasicBlock(WIDE, WIDE),
        Conv2dNormActivation(WIDE, WIDE, dilation=(1, 3)),  # hyperbolas are wider than high
        BasicBlock(WIDE, WIDE),
    )
    backbone.out_channels = WIDE
    network = FCOS(
        backbone,
        classes,
        min_size=ROWS,
        max_size=sys.maxsize,
        image_mean=[0.0, 0.0],
        image_std=[1.0, 1.0],
        anchor_generator=AnchorGenerator(((8,),), ((1.0,),)),
        head=FCOSHead(WIDE, 1, classes, num_convs=0),
        center_sampling_radius=0.6,
        score_thresh=LEAST_SCORE,
        nms_thresh=OVERLAP,
        detections_per_img=10_000,
        topk_candidates=100_000,
        size_divisible=4,
    )
    return network.to(memory_format=torch.channels_last)


def train(network: FCOS, sections: Sequence[Section], steps: int, seed: int, rate: float = RATE) -> None:
    """Train it on `steps` batches of strips."""
    random = np.random.default_rng(seed)
    optimiser = torch.optim.AdamW(network.parameters(), rate, weight_decay=DECAY)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, rate, total_steps=steps, pct_start=0.15)
    network.train()
    for step in range(1, steps + 1):
        strips = [strip(sections, random) for _ in range(BATCH)]
        images = [torch.tensor(each.channels(), dtype=torch.float32) for each in strips]
        targets = [{"boxes": torch.tensor(s.boxes).float(), "labels": torch.tensor(s.labels)} for s in strips]
        loss = sum(network(images, targets).values())
        optimiser.zero_grad()
        loss.backward()
        nn.utils.clip_grad_norm_(network.parameters(), 5.0)
        optimiser.step()
        schedule.step()
        if step % 500 == 0:
            print(f"training: step {step} of {steps}, loss {loss.item():.2f}", file=sys.stderr)
    network.eval()


def _boxes(network: FCOS, section: Section, scale: float, is_mirrored: bool) -> torch.Tensor:
    """Return the finds in one view of a section, in the section's own columns."""
    view = section.stretched(scale)
    with torch.no_grad():
        (found,) = network([torch.tensor((view.mirrored() if is_mirrored else view).channels(), dtype=torch.float32)])
    boxes = found["boxes"]
    if is_mirrored:
        boxes[:, [0, 2]] = view.columns - boxes[:, [2, 0]]
    boxes[:, [0, 2]] *= section.columns / view.columns
    return torch.column_stack([found["labels"], boxes, found["scores"]])


def boxes_in(networks: Sequence[FCOS], section: Section) -> np.ndarray:
    """Return a row for each find: its class, left, top, right and bottom in columns and rows, and its score.

    Each network sees the section at three scales, each also mirrored. A find's box and score are their means.
    """
    views = [
        _boxes(network, section, scale, is_mirrored)
        for network, scale, is_mirrored in product(networks, SCALES, (False, True))
    ]
    found = torch.vstack(views)
    found = found[batched_nms(found[:, 1:5], found[:, 5], found[:, 0], AGREEING)]
    sums, scores = torch.zeros(len(found), 4), torch.zeros(len(found))
    for view in filter(len, views):
        agrees = (box_iou(found[:, 1:5], view[:, 1:5]) >= AGREEING) & (found[:, :1] == view[:, 0])
        score, best = (agrees * view[:, 5]).max(dim=1)
        sums += score[:, None] * view[best, 1:5]
        scores += score
    found = torch.column_stack([found[:, 0], sums / scores[:, None], scores / len(views)])[scores > 0]
    found = found[batched_nms(found[:, 1:5], found[:, 5], found[:, 0], OVERLAP)]
    return found[nms(found[:, 1:5], found[:, 5], CLASS_OVERLAP)].numpy().astype(float)
