function print(varargin)
% There is nothing to draw with, and the price matters more than the picture.
end
