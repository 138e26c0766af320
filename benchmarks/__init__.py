"""Speed and memory, each figure a ratio measured side by side in one run."""
