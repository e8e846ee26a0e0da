"""From a checked table to measurements that are ready for operators."""
