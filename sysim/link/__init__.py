"""The NR uplink link: the frame, transport blocks, block errors, link adaptation, HARQ, access and pilots."""
