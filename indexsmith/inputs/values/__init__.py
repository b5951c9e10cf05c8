"""From a cell's text to its value: numbers, dates, codes and ratings."""
