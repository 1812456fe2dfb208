notebook: level.ipynb
grid:
  level: [80, 92]
