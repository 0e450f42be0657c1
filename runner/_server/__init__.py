"""The network interface of docs/network.md. All of it runs on one thread of the supervisor."""
