"""Readers of packet captures: pcap and pcapng."""
