"""The photo-absorption ionisation model of Allison and Cobb, Ann. Rev. Nucl. Part. Sci. 30 (1980) 253."""
