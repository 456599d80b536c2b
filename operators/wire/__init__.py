"""The bytes that enter the job and pass between its stages."""
