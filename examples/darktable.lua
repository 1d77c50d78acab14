-- Adds "edit in jaxca" to the lighttable's actions on selected images.
-- It exports each as a 16-bit TIFF beside its original, waits for jaxca-edit, and imports the results.
local dt = require "darktable"

local PROGRAM = "jaxca-edit" -- Give its whole path if it is not on darktable's PATH.

local function quoted(text)
  if dt.configuration.running_os == "windows" then return '"' .. text .. '"' end
  return "'" .. text:gsub("'", "'\\''") .. "'"
end

local function unused_path(image)
  local stem = image.path .. "/" .. image.filename:gsub("%.[^.]*$", "") .. "-jaxca"
  for number = 1, math.huge do
    local path = stem .. (number > 1 and "-" .. number or "") .. ".tif"
    local file = io.open(path)
    if not file then return path end
    file:close()
  end
end

local function edit(_, images)
  if #images == 0 then return dt.print("Select a photograph first.") end
  local format, paths, command = dt.new_format("tiff"), {}, PROGRAM
  format.bpp = 16
  for index, image in ipairs(images) do
    paths[index] = unused_path(image)
    format:write_image(image, paths[index])
    command = command .. " " .. quoted(paths[index])
  end
  if dt.control.execute(command) ~= 0 then dt.print(PROGRAM .. " failed. Run it in a terminal to see why.") end
  for index, image in ipairs(images) do
    dt.database.import(paths[index]):group_with(image)
  end
end

dt.gui.libs.image.register_action("jaxca", "edit in jaxca", edit, "remove color fringes")
