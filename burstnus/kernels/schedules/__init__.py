"""Counting, drawing, ranking and moving between schedules."""
