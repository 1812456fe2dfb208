"""Our early warning of a fall in SpO2: its question, model, rivals, alarms and monitor.

Users find its names in `spo2lab.forecast`.
"""
