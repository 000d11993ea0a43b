"""Write a figure as SVG and as PDF from one pass over its artists.

Matplotlib lays a figure out anew to measure it and for each format, and cuts a font for each PDF.
That was most of the command's time. Here `recording` notes once what is drawn, and `svg` and `pdf`
spell those notes out. They know only what our plots use, and leave any other figure to Matplotlib.
"""
